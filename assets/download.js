export function render({ model }) {
  const button = Object.assign(document.createElement("button"), { className: "button" })
  function show() {
    button.textContent = model.busy ? "Preparing…" : model.label
    button.disabled = model.disabled
    // Disabling it while it is busy would drop the keyboard's focus.
    button.setAttribute("aria-disabled", model.disabled || model.busy)
    button.setAttribute("aria-description", model.tip)
  }
  for (const name of ["label", "tip", "busy", "disabled"]) model.on(name, show)
  show()
  button.addEventListener("click", () => model.send_msg({ wanted: true }))
  model.on("msg:custom", ({ name, content }) => {
    const href = URL.createObjectURL(new Blob([content]))
    Object.assign(document.createElement("a"), { href, download: name }).click()
    setTimeout(() => URL.revokeObjectURL(href), 60_000)
  })
  return button
}
