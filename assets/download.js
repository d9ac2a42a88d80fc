export function render({ model }) {
  const button = Object.assign(document.createElement("button"), { className: "button" })
  function show() {
    button.textContent = model.busy ? "Preparing…" : model.label
    button.disabled = model.disabled || model.busy
  }
  for (const name of ["label", "busy", "disabled"]) model.on(name, show)
  show()
  button.addEventListener("click", () => model.send_msg({ wanted: true }))
  model.on("msg:custom", ({ name, content }) => {
    const href = URL.createObjectURL(new Blob([content]))
    Object.assign(document.createElement("a"), { href, download: name }).click()
    setTimeout(() => URL.revokeObjectURL(href), 60_000)
  })
  return button
}
