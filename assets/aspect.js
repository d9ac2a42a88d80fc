// Keeps a map's two axes on one scale. Bokeh's own match_aspect lapses at the first zoom.
export default ({ plot, home, recentre }) => {
  let width, height
  try {
    ;({ inner_width: width, inner_height: height } = plot)
  } catch {
    return // Not laid out yet.
  }
  if (!(width > 0 && height > 0)) return
  const { x_range: x, y_range: y } = plot
  const view = () => [x.start, x.end, y.start, y.end]
  const untouched = !plot.fitted || view().every((edge, i) => edge === plot.fitted[i])
  const whole = recentre || untouched
  const [west, east, south, north] = whole ? home.data.edges : view()
  const perPixel = Math.max(whole ? (east - west) / width : 0, (north - south) / height)
  const across = (perPixel * width) / 2
  const up = (perPixel * height) / 2
  x.setv({ start: (west + east) / 2 - across, end: (west + east) / 2 + across })
  y.setv({ start: (south + north) / 2 - up, end: (south + north) / 2 + up })
  if (whole) plot.fitted = view()
}
