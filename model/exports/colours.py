"""The colours that the page and the exported pictures share."""

# Lightness falls evenly along "amount" and "spread", whose stops are nearly equally far apart in
# CIELAB. Values that can be negative take viridis, which is dark for cold.
_STOPS = {
    "amount": "#fef8cd #c6e3ad #87cda5 #4db3a9 #2895aa #2477a0 #265991 #2d3b7b #361b5b",
    "spread": "#fef5eb #f5d8bf #efb897 #e9967f #db7675 #c45976 #a34476 #7a3672 #4e2d66",
    "chains": "#0b6aa2 #e69f00 #009e73 #cc79a7 #1f2d3a #d55e00",
}
PALETTES = {name: tuple(stops.split()) for name, stops in _STOPS.items()}
