"""LaTeX as MathML, for captions, the report and the manual."""

from __future__ import annotations

import re

# Browsers follow MathML Core, which has no script variant and stretches few accents.
_LETTERS = {
    r"\mathcal{N}": "𝒩",
    r"\mathcal{S}": "𝒮",
    r"\mathrm{e}": r"\text{e}",
    r"\widetilde": r"\tilde",
    r"\lvert": "|",
    r"\rvert": "|",
}
# As TeX sets them: a full bar over a letter, an upright Δ, and no room around / and |.
_MENDS = {
    r"<mover><mrow>(<mi>[^<]*</mi>)</mrow><mo [^>]*>&#x0(?:00AF|2015);</mo></mover>": (
        r'<mrow style="border-top: .05em solid; padding-top: .1em">\1</mrow>'
    ),
    r"<mi>(?=&#x00394;)": '<mi mathvariant="normal">',
    r"<mo(?=[^>]*>&#x000(?:2F|7C);)": '<mo lspace="0" rspace="0"',
    # The converter leaves no space in "ln z". In cos² a space would take the power's place.
    r"(?<!<msup>)(?<!<msub>)<mi>(?:ln|sin|cos|exp)</mi>(?=<m[in]>)": (
        r'\g<0><mspace width="0.17em"/>'
    ),
}


def mathml(latex: str, display: str = "inline") -> str:
    """Browsers draw it by themselves, with nothing fetched."""
    from latex2mathml.converter import convert

    for command, letter in _LETTERS.items():
        latex = latex.replace(command, letter)
    markup = convert(latex, xmlns="", display=display).replace(' xmlns=""', "")
    for pattern, mended in _MENDS.items():
        markup = re.sub(pattern, mended, markup)
    return markup
