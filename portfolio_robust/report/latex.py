"""Tables as LaTeX with booktabs. The output compiles alone, and can also be `\\input` into a manuscript."""

import re
import unicodedata

from portfolio_robust.analysis.table import TEXT, Document, Table
from portfolio_robust.report.cells import Cell, cells

_ROWS_PER_PAGE = 40
_SPECIAL = {letter: "\\" + letter for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
}
_SETTABLE = re.compile(r"[ -~¡-ÿĆćČ-ďĘ-ěĞğİıŁ-ńŇňŐ-œŘ-śŞ-šŤťŮ-űŸ-ž€–—]")

_OPENING = r"""% Compiles alone. To \input it instead, load booktabs and graphicx in your preamble.
\ifdefined\section\else
\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,graphicx}
\def\resultsstandalone{}
\begin{document}
\fi
% pdfLaTeX cannot set every script, so there such a letter shows as its code point.
\providecommand{\resultsletter}[2]{\ifdefined\Umathcode#2\else[U+#1]\fi}
\providecommand{\resultsfit}[1]{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{#1}}
"""
_CLOSING = r"""\ifdefined\resultsstandalone\def\resultsend{\end{document}}\else\def\resultsend{}\fi
\resultsend
"""


def escape(text: str) -> str:
    def letter(character: str) -> str:
        if not character.isprintable():
            return " "
        return (
            _SPECIAL.get(character, character)
            if _SETTABLE.match(character)
            else rf"\resultsletter{{{ord(character):04X}}}{{{character}}}"
        )

    return re.sub(r"([-,'])(?=\1)", r"\1{}", "".join(map(letter, unicodedata.normalize("NFC", text))))  # no ligatures


def _cell(cell: Cell) -> str:
    text = escape(cell.text).replace("-", "$-$") if cell.is_number else escape(cell.text)
    return (rf"\textbf{{{text}}}" if cell.is_best else text) + (r"\rlap{$^{*}$}" if cell.is_significant else "")


def _floats(table: Table) -> list[str]:
    rows, found = cells(table), []
    notes = list(table.notes)
    if any(row.best for row in table.rows):
        notes.append("The best value is in bold.")
    for start in range(0, len(rows), _ROWS_PER_PAGE):
        lines = [
            r"\begin{table}[!htbp]",
            r"\centering\small",
            rf"\caption{{{escape(table.title)}{', continued' if start else ''}}}",
            *([] if start else [rf"\label{{tab:{table.key.replace('_', '-')}}}"]),
            r"\smallskip",
            rf"\resultsfit{{\begin{{tabular}}{{{''.join('l' if c.style == TEXT else 'r' for c in table.columns)}}}",
            r"\toprule",
            " & ".join(escape(column.title) for column in table.columns) + r" \\",
            r"\midrule",
            # The braces keep a label's leading [ or * from becoming an argument of the line break before it.
            *("{}" + " & ".join(map(_cell, row)) + r" \\" for row in rows[start : start + _ROWS_PER_PAGE]),
            r"\bottomrule",
            r"\end{tabular}}",
            rf"\par\smallskip\parbox{{0.9\linewidth}}{{\footnotesize {escape(' '.join(notes))}}}",
            r"\end{table}",
        ]
        found.append("\n".join(lines))
    return found


def as_latex(document: Document) -> str:
    notes = rf"\ifdefined\resultsstandalone\noindent {escape(' '.join(document.notes))}\fi"
    return "\n\n".join([_OPENING + notes, *(text for table in document.tables for text in _floats(table)), _CLOSING])
