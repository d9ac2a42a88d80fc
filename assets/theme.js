// Chooses the theme: by the address, else the visitor's last choice, else the system's preference.
{
  const root = document.documentElement
  const system = matchMedia("(prefers-color-scheme: dark)")
  const address = new URL(location)
  const isDark = () => root.dataset.theme === "dark"

  // A browser may be set to refuse storage, which then throws.
  function remembered(theme) {
    try {
      if (theme) localStorage.setItem("isohyet-theme", theme)
      return localStorage.getItem("isohyet-theme")
    } catch {
      return null
    }
  }
  const known = (theme) => ["light", "dark"].includes(theme)
  let chosen = [address.searchParams.get("theme"), remembered()].find(known)

  // A canvas cannot use CSS variables, so the colours of Bokeh's models are exchanged instead.
  const darker = new Map(Object.entries(JSON.parse(document.getElementById("darker").text)))
  const originals = new WeakMap()
  let recolouring = false

  function recolour(model) {
    const changes = isDark() ? {} : (originals.get(model) ?? {})
    if (!isDark()) originals.delete(model)
    for (const { attr, is_unset } of isDark() ? model : []) {
      if (is_unset || !attr.endsWith("color")) continue
      const given = model[attr]
      const colour = darker.get(given?.value ?? given)
      if (!colour) continue
      originals.set(model, { ...originals.get(model), [attr]: given })
      changes[attr] = given.value ? { ...given, value: colour } : colour
    }
    recolouring = true
    model.setv(changes, { sync: false })
    recolouring = false
  }

  function onChange({ model, attr }) {
    if (recolouring || !isDark() || !attr?.endsWith("color")) return
    delete originals.get(model)?.[attr]
    recolour(model)
  }

  // Each model is recoloured as it arrives, and so before it is first drawn.
  if (window.Bokeh) {
    const { prototype } = Bokeh.require("model").Model
    const attach = prototype.attach_document
    prototype.attach_document = function (doc) {
      if (isDark()) recolour(this)
      doc.on_change(onChange) // Bokeh keeps a listener once, however often it is given.
      attach.call(this, doc)
    }
  }

  function apply() {
    root.dataset.theme = chosen ?? (system.matches ? "dark" : "light")
    document.getElementById("theme")?.setAttribute("aria-checked", isDark())
    for (const doc of window.Bokeh?.documents ?? []) doc.all_models.forEach(recolour)
  }
  apply()
  system.addEventListener("change", apply)
  addEventListener("DOMContentLoaded", apply)
  addEventListener("click", ({ target }) => {
    if (!target.closest("#theme")) return
    chosen = isDark() ? "light" : "dark"
    remembered(chosen)
    // Otherwise a reload would undo the choice.
    const here = new URL(location)
    here.searchParams.delete("theme")
    history.replaceState(history.state, "", here)
    apply()
  })
}
