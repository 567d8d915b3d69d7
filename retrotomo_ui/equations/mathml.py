"""LaTeX as MathML, for files that carry no typesetter."""

import re
from html import escape, unescape
from xml.etree.ElementTree import Element

from retrotomo_core import InputError
from retrotomo_core.tomography.errors import quoted

_UNSAFE = re.compile("href|style|class|id|on.*")  # a user's mathematics links nowhere
_OPERATORS = re.compile(r"\\(arg|tr|Tr)(?![A-Za-z])")  # common, and unknown to the converter
_ALIGNED = re.compile(r"\\(begin|end) *\{(?:aligned|eqnarray\*?)\}")
_ENVIRONMENT = re.compile(r"\\begin *\{([^}]*)\}")
_ENVIRONMENTS = re.compile(r"(?:[pbBvV]|small)?matrix\*?|align\*?|split|cases|array|equation\*?")


def mathml(latex: str, block: bool = False) -> str:
    from latex2mathml.converter import convert_to_element

    known = _OPERATORS.sub(r"\\operatorname{\1}", latex)
    known = _ALIGNED.sub(r"\\\1{split}", known).replace("{gathered}", "{matrix}")
    for name in _ENVIRONMENT.findall(known):
        if not _ENVIRONMENTS.fullmatch(name):
            raise InputError(f"The LaTeX environment {quoted(name)} is not known. Use aligned.")
    try:
        root = convert_to_element(known, display="block" if block else "inline")
    except Exception:  # the converter has no common class of error
        raise InputError(
            f"The mathematics {quoted(latex)} is not valid LaTeX. Check its braces, and write a "
            "plain dollar sign as \\$."
        ) from None
    for each in root.iter():
        if each.tag != "mtext" and re.match(r"\\[A-Za-z]", each.text or ""):
            raise InputError(f"The LaTeX command {each.text} is not known. Write it another way.")
    return _written(root)


def _written(node: Element) -> str:
    """The converter's own writer would let \\text{<b>} through as markup."""
    attributes = "".join(
        f' {name}="{escape(value)}"' for name, value in node.items() if not _UNSAFE.fullmatch(name)
    )
    inside = escape(unescape(node.text or "")) + "".join(map(_written, node))
    return f"<{node.tag}{attributes}>{inside}</{node.tag}>"
