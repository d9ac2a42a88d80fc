// The header's list of runs, who is signed in, and the run's link in the address bar.
const REFRESH_MS = 1500

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children)
  return made
}

function control(tag, words, tip, properties = {}) {
  const made = element(tag, { className: "button", ...properties }, words)
  made.setAttribute("aria-description", tip)
  return made
}

function address(token) {
  const url = new URL(location)
  if (token) url.searchParams.set("run", token)
  else url.searchParams.delete("run")
  return url
}

// Relative, so that it holds under any prefix that a proxy adds or strips.
const beside = (route) => location.pathname.replace(/[^/]+\/?$/, "") + route

export function render({ model }) {
  const ask = (action, more) => model.send_msg({ action, ...more })
  const toggle = control("button", "My runs", "List your runs: they go on when this page is closed.")
  const fresh = control("button", "New run", "Set up another run. The one on the page goes on.")
  const [error, note] = [element("p", { className: "error", role: "alert" }), element("p")]
  const list = element("ul")
  const top = element("header", {}, element("h2", {}, "My runs"), fresh)
  const dialog = element("dialog", { ariaLabel: "My runs" }, top, error, list, note)
  const root = element("div", { className: "runs" }, toggle, dialog)
  if (model.user) root.append(element("span", { className: "user", title: model.user }, model.user))
  if (model.user && model.logout) {
    const tip = `You are signed in as ${model.user}. Your runs go on after you sign out.`
    root.append(control("a", "Sign out", tip, { href: new URL(model.logout, new URL(beside(""), location)) }))
  }

  let timer
  function setOpen(open) {
    clearInterval(timer)
    toggle.ariaExpanded = open
    if (!open) return dialog.close()
    dialog.show()
    ask("show")
    timer = setInterval(() => ask("list"), REFRESH_MS)
  }
  toggle.ariaExpanded = false
  toggle.onclick = () => setOpen(!dialog.open)
  fresh.onclick = () => (setOpen(false), ask("new"))
  root.addEventListener("keydown", ({ key }) => key === "Escape" && setOpen(false))
  addEventListener("pointerdown", (event) => event.composedPath().includes(root) || setOpen(false))

  function makeRow(token) {
    const [name, facts, state] = ["b", "small", "span"].map((tag) => element(tag))
    const box = element("input", { hidden: true, maxLength: 100, ariaLabel: "Name of the run" })
    box.setAttribute("aria-description", "Enter keeps the new name, and Escape the old one.")
    const open = control("a", "Open", "Show this run, with its data and settings.")
    const rename = control("button", "Rename", "Give this run another name.")
    const download = control("a", "Download", "Download this run's file, as it stands.", {
      href: beside(`download?run=${token}`),
      download: "",
    })
    const remove = control("button", "Delete", "Delete this run and its data from the server.")

    open.href = address(token)
    open.onclick = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return
      event.preventDefault()
      setOpen(false)
      ask("open", { token })
    }
    function edit(editing) {
      Object.assign(box, { hidden: !editing, value: name.textContent })
      name.hidden = editing
      if (editing) box.select()
    }
    rename.onclick = () => edit(true)
    box.onblur = () => {
      if (box.value !== name.textContent) ask("rename", { token, name: box.value })
      edit(false)
    }
    box.onkeydown = (event) => {
      if (event.key === "Escape") box.value = name.textContent
      if (event.key !== "Escape" && event.key !== "Enter") return
      event.preventDefault()
      event.stopPropagation()
      rename.focus()
    }
    function arm(armed) {
      remove.textContent = armed ? "Delete it?" : "Delete"
      remove.classList.toggle("armed", armed)
    }
    remove.onclick = ({ detail }) => {
      if (!remove.matches(".armed")) arm(true)
      else if (detail < 2) ask("delete", { token }) // A double click is no confirmation.
    }
    remove.onblur = () => arm(false)

    const words = element("div", {}, name, box, facts)
    const item = element("li", {}, words, state, open, rename, download, remove)
    item.show = (row) => {
      const style = { dateStyle: "medium", timeStyle: "short" }
      name.textContent = name.title = row.name
      facts.textContent = `${new Date(1000 * row.created).toLocaleString([], style)} · ${row.facts}`
      Object.assign(state, { textContent: row.state, className: row.kind })
      download.style.visibility = row.drawn ? "" : "hidden"
      item.ariaCurrent = token === model.token
    }
    return item
  }

  // Rows are kept between updates, and with them the focus and any half-typed name.
  const items = new Map()
  function show() {
    const tokens = new Set(model.rows.map((row) => row.token))
    for (const [token, item] of items) {
      if (tokens.has(token)) continue
      if (item.matches(":focus-within")) fresh.focus()
      item.remove()
      items.delete(token)
    }
    model.rows.forEach((row, index) => {
      if (!items.has(row.token)) {
        items.set(row.token, makeRow(row.token))
        list.insertBefore(items.get(row.token), list.children[index] ?? null)
      }
      items.get(row.token).show(row)
    })
    note.textContent = model.note
    Object.assign(error, { textContent: model.error, hidden: !model.error })
  }
  for (const name of ["rows", "note", "error", "token"]) model.on(name, show)
  show()

  const link = () => history.replaceState(history.state, "", address(model.token))
  model.on("token", link)
  if (model.token) link()
  return root
}
