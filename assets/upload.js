// Sends files in pieces, each acknowledged, so that none nears the websocket's size limit.
const CHUNK = 4_000_000

export function render({ model }) {
  const label = document.createElement("label")
  label.className = model.hint ? "dropzone" : "button"
  const input = Object.assign(document.createElement("input"), {
    type: "file",
    multiple: model.multiple,
  })
  input.setAttribute("aria-label", model.label)
  input.setAttribute("aria-description", model.tip)
  const words = Object.assign(document.createElement("span"), { textContent: model.label })
  const hint = Object.assign(document.createElement("small"), { textContent: model.hint })
  label.append(input, words, hint)

  let answer = () => {}
  model.on("msg:custom", (message) => answer(message.go))
  const ask = (message) =>
    new Promise((resolve) => {
      answer = resolve
      model.send_msg(message)
    })

  async function transfer(files) {
    const size = files.reduce((sum, file) => sum + file.size, 0)
    if (!(await ask({ names: files.map((file) => file.name), size }))) return
    let sent = 0
    for (const [index, file] of files.entries()) {
      for (let start = 0; start < file.size; start += CHUNK) {
        words.textContent = `Sending… ${Math.round((100 * sent) / size)}%`
        const chunk = await file.slice(start, start + CHUNK).arrayBuffer()
        if (!(await ask({ file: index, chunk }))) return
        sent += chunk.byteLength
      }
    }
    await ask({ done: true })
  }

  let queue = Promise.resolve()
  function send(list) {
    const files = [...list].slice(0, model.multiple ? undefined : 1)
    if (!files.length) return
    queue = queue
      .then(() => transfer(files))
      .then(
        () => (words.textContent = model.label),
        () => (words.textContent = "That could not be opened. Is it a folder?"),
      )
  }

  input.addEventListener("change", () => {
    send(input.files)
    input.value = ""
  })
  // The drop zone takes a drop anywhere, or the browser would leave the page to show the file.
  const target = model.hint ? window : label
  target.addEventListener("dragover", (event) => {
    event.preventDefault()
    event.stopPropagation()
    label.classList.add("over")
  })
  target.addEventListener("dragleave", () => label.classList.remove("over"))
  target.addEventListener("drop", (event) => {
    event.preventDefault()
    event.stopPropagation()
    label.classList.remove("over")
    send(event.dataTransfer.files)
  })
  return label
}
