// What the tests of accessibility ask of the page, shadow DOM included.
{
  function* elements(root = document) {
    for (const element of root.querySelectorAll("*")) {
      if (!element.checkVisibility({ visibilityProperty: true })) continue
      yield element
      if (element.shadowRoot) yield* elements(element.shadowRoot)
    }
  }
  const OPERABLE = "a[href], button, input, select, textarea, summary, [role=slider], [role=button], [role=application]"
  const isOff = (element) => element.closest(":disabled, [disabled], [aria-disabled=true]")
  const controls = () => [...elements()].filter((each) => each.matches(OPERABLE) && !isOff(each))

  const [reached, tried] = [new WeakSet(), new WeakSet()]
  const hasRing = (element) => {
    const { outlineStyle, outlineWidth } = getComputedStyle(element)
    return outlineStyle !== "none" && parseFloat(outlineWidth) >= 2
  }
  addEventListener("keyup", (event) => {
    const [element] = event.composedPath()
    const seen = element.matches("[type=file]") ? element.closest("label") : element
    if (hasRing(seen)) reached.add(element)
  })

  // A colour's red, green and blue, laid over what is behind it.
  const over = (colour, behind) => {
    const [r, g, b, alpha = 1] = colour.match(/[\d.]+/g).map(Number)
    const rest = alpha < 1 ? behind() : [0, 0, 0]
    return [r, g, b].map((part, i) => alpha * part + (1 - alpha) * rest[i])
  }
  const ground = (element) =>
    element
      ? over(getComputedStyle(element).backgroundColor, () =>
          ground(element.parentElement ?? element.getRootNode().host),
        )
      : [255, 255, 255]
  const luminance = (rgb) =>
    rgb
      .map((part) => part / 255)
      .map((part) => (part <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4))
      .reduce((sum, part, i) => sum + part * [0.2126, 0.7152, 0.0722][i], 0)

  window.inspection = {
    // The controls that Tab has not yet been seen to reach, with a ring around them.
    unreached: () => controls().filter((each) => !reached.has(each)).map((each) => each.outerHTML),
    // Focus the control before the next run of those, and give the length of that run.
    approach() {
      const all = controls()
      const first = all.findIndex((each) => !reached.has(each) && !tried.has(each))
      if (first < 0) return 0
      tried.add(all[first])
      const start = all[first - 1] ?? Object.assign(document.querySelector("h1"), { tabIndex: -1 })
      start.focus()
      const length = all.slice(first).findIndex((each) => reached.has(each))
      return length < 0 ? all.length - first : length
    },
    // The texts whose contrast is below the 4.5 of WCAG 2, level AA.
    faint: () =>
      [...elements()].flatMap((element) => {
        const nodes = [...element.childNodes].filter((node) => node.nodeType === Node.TEXT_NODE)
        const words = element.matches("input[type=text], select")
          ? element.outerHTML
          : nodes.map((node) => node.data.trim()).join("")
        if (!words || isOff(element)) return []
        const behind = ground(element)
        const pair = [behind, over(getComputedStyle(element).color, () => behind)].map(luminance)
        const ratio = (Math.max(...pair) + 0.05) / (Math.min(...pair) + 0.05)
        return ratio < 4.5 ? [`${ratio.toFixed(1)}: ${words.slice(0, 60)}`] : []
      }),
  }
}
