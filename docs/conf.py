"""The documentation site: sphinx-build -W docs site. It needs no network."""

from pathlib import Path

from retrotomo_core import __version__

project, release = "RetroTomo", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
extensions += ["sphinx.ext.mathjax", "sphinx-mathjax-offline"]  # the site carries its own MathJax
myst_enable_extensions = ["dollarmath"]
html_theme, html_title, html_show_copyright = "furo", "RetroTomo", False
html_logo = "../retrotomo_ui/dashboard/assets/icon.svg"
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
suppress_warnings = ["misc.highlighting_failure"]


def write_demo(app, error):
    """The working page that the site opens on, and the lecture as a lesson."""
    from retrotomo_ui.content.address import read_address
    from retrotomo_ui.dashboard.export import export_page
    from retrotomo_ui.dashboard.lesson import export_lesson

    if error is None and app.builder.format == "html":
        demo = export_page(*read_address("/?spread=pi/2&bases=zxy"), "spread", lambda *_: None)
        Path(app.outdir, "demo.html").write_bytes(demo.html)
        lecture = export_lesson(Path(app.srcdir, "lecture.md"), lambda *_: None)
        Path(app.outdir, "demos").mkdir(exist_ok=True)
        Path(app.outdir, "demos", "lecture.html").write_bytes(lecture.html)


def setup(app):
    from pygments.lexers.special import TextLexer

    for language in ("csv", "retrotomo"):
        app.add_lexer(language, TextLexer)
    app.connect("build-finished", write_demo)
