import re

import pytest

from retrotomo_ui.dashboard import export

from .test_export import exported, stops_of

BLOCK = "```retrotomo\n/operators?shots=20\nvary: bins\n```\n"


@pytest.fixture
def lesson(cli, tmp_path):
    def made(text, encoding="utf-8"):
        (tmp_path / "lesson.md").write_bytes(text.encode(encoding))
        target = tmp_path / "lesson.html"
        status, _, err = cli("export", tmp_path / "lesson.md", "-o", target)
        assert (status, target.exists()) == ((2, False) if err else (0, True))
        return err or target.read_text(encoding="utf-8").split("<main")[1].split("</main>")[0]

    return made


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_block_is_the_figure_that_its_page_exports(lesson, encoding):
    body = lesson(f"# θ\n\nSo $x^2$ costs $5 or $6.\n\n{BLOCK}".replace("\n", "\r\n"), encoding)
    assert stops_of(body) == stops_of(exported("/operators?shots=20", "bins").html.decode())
    assert "<h1>θ</h1>" in body
    assert "<msup><mi>x</mi><mn>2</mn></msup></mrow></math> costs $5 or $6." in body


def test_html_stays_text_even_inside_mathematics(lesson):
    body = lesson(
        "<script>a()</script> <img src=x onerror=a()> [b](javascript:a()) $title\n\n"
        "$\\text{<img src=x onerror=a()>}$ $\\href{javascript:a()}{x}$ $a<b$\n\n"
        "$$\n\\text{&lt;script&gt;}\n$$\n\n```\n</pre><script>\n```\n"
    )
    assert not re.search("<script|<img|href=", body)
    assert body.count("&lt;img") == 2


def test_a_picture_beside_the_lesson_goes_into_the_file(lesson, tmp_path):
    (tmp_path / "a dot.png").write_bytes(b"\x89PNG")
    assert '<img src="data:image/png;base64,iVBORw==" alt="Dot"' in lesson("![Dot](<a dot.png>)")


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("```retrotomo\n```", "is empty"),
        ("```retrotomo\n/operators\nvarry: bins\n```", "cannot use 'varry: bins'"),
        ("```retrotomo\n/operators\nvary: colour\n```", "not a slider"),
        ("```retrotomo\n/operators?shots=lots\n```", "'shots=lots' is wrong"),
        ("```retrotomo\n/learn\n```", "cannot be exported as a figure"),
        ("```retrotomo\n/estimators?qubits=2\n```", "Choose 1 qubit"),
        ("$\\nosuch{x}$", "\\nosuch is not known"),
        ("$$\n\\left( x^\n$$", "not valid LaTeX"),
        ("![far](https://example.org/a.png)", "cannot go into an offline file"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_line(lesson, bad, message):
    refusal = lesson(f"# Title\n\nWords.\n\n{bad}\n")
    assert "lesson.md, line 5: " in refusal
    assert message in refusal
    assert refusal.count("\n") == 1


def test_the_limits_on_size(lesson, monkeypatch, tmp_path):
    assert "limit of 10 MB" in lesson("a" * 10**7)
    assert "holds no text" in lesson(" ")
    assert "the limit is 40" in lesson(BLOCK * 41)
    assert "To stay under" not in lesson(BLOCK * 2)
    monkeypatch.setattr(export, "MOST_BYTES", (tmp_path / "lesson.html").stat().st_size - 20_000)
    assert "To stay under 10 MB" in lesson(BLOCK * 2)
    assert (tmp_path / "lesson.html").stat().st_size <= export.MOST_BYTES


def test_the_lesson_is_never_overwritten(cli, tmp_path):
    (path := tmp_path / "lesson.md").write_text("Words.")
    assert (cli("export", path, "-o", path)[0], path.read_text()) == (2, "Words.")


def test_aligned_equations_and_double_dollars_within_a_line(lesson):
    body = lesson(
        "See $$x^2$$ here.\n\n$$\n\\begin{aligned} a&=\\tr b\\\\ c&=d\\end{aligned}\n$$\n"
    )
    assert (body.count("<mtr"), body.count("<math"), re.search(r"\$|&amp;", body)) == (2, 2, None)


def test_an_unknown_environment_is_refused(lesson):
    assert "'tikzcd' is not known" in lesson("$\\begin{tikzcd}a\\end{tikzcd}$")
