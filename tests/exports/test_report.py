import shlex
from html.parser import HTMLParser

import sloping

from isohyet.app.cli import main
from isohyet.model import fit

NAME = r"<i>rain</i> & $\nonsense$"
FILE = "<b>it's.csv"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], {}
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        if data.strip():
            self.text.setdefault(self.tags[-1], []).append(data.strip())


def test_the_report_stands_alone_and_keeps_text_as_text(tmp_path, capsys):
    table = sloping.readings().query("time < '2001-03'").rename(columns={"rain_mm": NAME})
    run = fit(
        (FILE, table.to_csv(index=False).encode()),
        value=NAME,
        model="star",
        shape=(8, 6),
        draws=5,
        tune=5,
    )
    run.save(tmp_path / "run.nc")
    assert main(["report", str(tmp_path / "run.nc"), "--out", str(tmp_path / "report.html")]) == 0
    assert "Not converged" in capsys.readouterr().err
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    assert len(page.addresses) == 3  # two steps, and the traces
    assert all(address.startswith("data:image/png;base64,") for address in page.addresses)
    assert not {"script", "link", "iframe"} & set(page.tags)
    assert page.text["h1"] == [f"{NAME}, 2001-01 to 2001-02"]
    assert FILE in page.text["td"] and f"{len(table)}" in page.text["td"]
    assert run.convergence.verdict in page.text["p"] and "not converged" in page.text["title"][0]
    assert {"beta_100", "phi", "sigma2_q_bounds"} <= set(page.text["code"])
    assert any("Xu, G." in item for item in page.text["li"])
    words = shlex.split(page.text["pre"][0])
    assert words[:3] == ["isohyet", "fit", FILE] and words[words.index("--value") + 1] == NAME
