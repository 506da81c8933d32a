"""The page, the notebook summary and the figures, from results made here."""

import base64
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from ngcg.data import Trajectories
from ngcg.errors import InputError
from ngcg.formula import parse
from ngcg.report.page import render_page, render_summary
from ngcg.report.typesetting import figure_of, mathml
from ngcg.result import Formula, LearnedQuantity, Result

TIMES = np.linspace(0, 7, 60)
SIZES = np.array([1.0, 2.0, 3.0])
STATES = SIZES[:, None, None] * np.stack([np.cos(TIMES), -np.sin(TIMES)], -1)
HELD_OUT = Trajectories.stack("qp", STATES, TIMES, {"c1": np.ones(3)})
HOSTILE = ["<b>bold</b>", "$a_b", r"$\frac{$", "[red]", "=1+1", "\x1b[31m角度", "{{ 7*7 }}"]


def formula(text, names=("q", "p", "c1"), reason="Its drift is below 1e-06.", **more):
    figures = {"drift": 2e-12, "drift_bound": 5e-12, "constancy": None, "diversity": 9e7}
    tree = parse(text, names)
    return Formula(
        expression=text,
        display=text,
        **figures,
        complexity=tree.complexity,
        found_by="polynomial",
        reason=reason,
        tree=tree,
        variables=("q", "p"),
        **more,
    )


ENERGY = formula("q**2/2 + p**2/2", uncertainties={"p**2": 0.003})
EMPTY = Result(
    symbols={"q": "q (m)", "p": "p"},
    variables=("q", "p"),
    reading=("3 trajectories, 180 rows, 2 variables: q, p.",),
    held_out_by="3 test trajectories",
    noise={"q": {"noise": 0.012, "rounding": 0.0, "spread": 1.5}},
    searched=("monomials to degree 4",),
    settings={"seed": 7, "options": {"drift.limit": 0.5}},
    held_out=HELD_OUT,
)
FOUND = replace(
    EMPTY,
    laws=(ENERGY,),
    rejected=(formula("q*p", reason="It drifts too much."),),
    pareto=(
        {"expression": "q", "complexity": 1, "drift": 1.0, "constancy": None},
        {"expression": "q**2 + 1.23456789*p**2", "complexity": 9, "drift": 0.0, "constancy": 0.0},
    ),
)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.text, self.tags, self.addresses = "", [], []
        self.feed(html)
        self.text = " ".join(self.text.split())
        self.images = [
            ElementTree.fromstring(base64.b64decode(address.partition(",")[2]))
            for address in self.addresses
        ]

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def html():
    return render_page(FOUND)


def test_the_page_holds_the_formula_its_evidence_and_the_run(html):
    page = Page(html)
    for part in (
        "1 conservation law",
        "Its drift is below 1e-06.",
        "2.0×10−12",
        r"\frac{q^{2}}{2} + \frac{p^{2}}{2}",
        "0.003",
        "It drifts too much.",
        "1.235p2",
        "3 trajectories, 180 rows",
        "q (m)",
        "0.012",
        "monomials to degree 4",
        "drift.limit=0.5",
    ):
        assert part in page.text
    assert "mfrac" in page.tags
    assert len(page.images) == 2


def test_the_page_needs_no_network_and_is_the_same_each_time(html):
    assert all(address.startswith("data:") for address in Page(html).addresses)
    assert not re.search(r"<script|<link|@import|url\(", html)
    assert html == render_page(FOUND)


def plotted(result, row=0):
    """The first panel's value at the start of each segment."""
    lines = result.plot().subfigs[row].axes[0].collections[0]
    return np.array(lines.get_segments())[:, 0, 1].reshape(3, -1)


class Radius:
    def values(self, columns):
        return np.hypot(columns["q"], columns["p"])


def test_each_kind_of_quantity_is_plotted_at_its_value():
    family = formula(
        "q**2 + c1*p**2", coefficients=("c1",), coefficient_values={"c1": [1, None, 4]}
    )
    learned = LearnedQuantity(Radius(), ("q", "p"), (), 1e-4)
    result = replace(FOUND, families=(family,), learned=(learned,), unexplained=1, partial=True)
    for row, values in enumerate([SIZES**2 / 2, SIZES**2, SIZES]):
        np.testing.assert_allclose(plotted(result, row), values[:, None] * np.ones(59))
    text = Page(render_page(result)).text
    assert "1 conservation law, 1 family of laws and 1 conserved quantity with no formula" in text
    assert "Partial result" in text
    assert "1 to 4" in text


@pytest.mark.parametrize(
    ("change", "headline", "images"),
    [
        ({}, "No law found", 1),
        ({"rejected": (formula("log(q)"), formula("p"))}, "No law found", 2),
        ({"rejected": (formula("log(-1 - q**2)"),), "method": "verify"}, "No law confirmed", 2),
        ({"relations": (formula("c1"),)}, "1 relation", 1),
        ({"held_out": Trajectories.stack("q", STATES[..., :1] * 0)}, "No law found", 1),
    ],
)
def test_no_law_is_said_plainly_with_the_data_and_the_search(change, headline, images):
    result = replace(EMPTY, **change)
    page = Page(render_page(result))
    assert page.text.startswith(f"{headline} · ngcg")
    assert "monomials to degree 4" in page.text
    assert len(page.images) == images
    assert headline in render_summary(result)
    assert result.plot().get_axes()


def test_a_figure_shows_in_a_notebook():
    assert FOUND.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_loaded_result_has_a_page_but_no_plot():
    loaded = Result.from_json(FOUND.to_json())
    page = Page(render_page(loaded))
    assert "mfrac" in page.tags
    assert "holds no trajectories" in page.text
    with pytest.raises(InputError, match="no trajectories to plot"):
        loaded.plot()


def wide():
    names = [f"s{n}" for n in range(400)]
    states = np.tile(STATES[:, ::6], 200)
    laws = [formula(" + ".join(names[n :: n + 1]), names) for n in range(40)]
    held_out = Trajectories.stack(names, states)
    symbols = {name: f"[{name}]" for name in names}
    return replace(
        FOUND, symbols=symbols, laws=tuple(laws), held_out=held_out, rejected=(), pareto=()
    )


@pytest.fixture(scope="module")
def wide_html():
    return render_page(wide())


def test_many_laws_are_all_listed_and_the_first_few_plotted(wide_html):
    page = Page(wide_html)
    assert page.tags.count("article") == 40
    assert len(page.images) == 8


@pytest.mark.parametrize("header", HOSTILE)
def test_a_header_stays_text(header):
    result = replace(EMPTY, symbols={"q": header, "p": "p"}, warnings=(header,), reading=(header,))
    shown = header.replace("\x1b", r"\x1b")
    page, summary = Page(render_page(result)), Page(render_summary(result))
    assert page.text.count(shown) == 4
    assert summary.text.count(shown) == 3
    assert "b" not in page.tags + summary.tags
    assert shown in [node.text for node in page.images[0].iter()]


def test_signs_brackets_and_small_numbers_are_typeset():
    assert Page(mathml("-q - (q + p)*2 - (p - 3*q**2)**2", "qp")).text == "−q−2(q+p)−(p−3q2)2"
    assert Page(mathml("q - (q*p + p)", "qp")).text == "q−(qp+p)"
    assert "b" not in Page(mathml("<b>", "q")).tags
    figures = [Page(figure_of(value)).text for value in (None, 0, 0.0321, 9.96e-5, 640.0)]
    assert figures == ["undefined", "0", "0.032", "1.0×10−4", "640"]


_PROBE = """<iframe src="page.html" width="%d" onload="
  const page = contentDocument, all = query => [...page.querySelectorAll(query)];
  const [top, bottom] = [...all('mfrac')[0]?.children ?? []].map(e => e.getBoundingClientRect());
  document.title = [
    all('img').filter(image => image.naturalWidth > 0).length,
    top ? top.bottom <= bottom.top : 'none',
    page.documentElement.scrollWidth <= page.documentElement.clientWidth,
  ].join(' ');
"></iframe>"""


@pytest.mark.parametrize(
    ("fixture", "width", "expected"),
    [("html", 390, "2 true true"), ("wide_html", 1100, "8 none true")],
)
def test_a_browser_draws_the_images_stacks_the_fractions_and_fits_the_width(
    request, tmp_path, fixture, width, expected
):
    browsers = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    browser = next(browsers, None) or pytest.skip("no Chromium on PATH")
    (tmp_path / "page.html").write_text(request.getfixturevalue(fixture), encoding="utf-8")
    (probe := tmp_path / "probe.html").write_text(_PROBE % width)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", probe.as_uri()]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert re.findall("<title>(.*)</title>", done.stdout) == [expected]
