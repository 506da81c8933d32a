"""The built-in readers of models. Every run asks them, so only `read` imports the algebra."""

from __future__ import annotations

import io
import os
import re
from typing import TYPE_CHECKING

from ngcg.tables import File, ReadContext
from ngcg_plugins.models.formats.decoding import text_of

if TYPE_CHECKING:
    from ngcg_plugins.models.model import Model

MOST_ODE_BYTES = 500_000  # a second or two of parsing
MOST_SBML_BYTES = 20_000_000  # annotations take most of it

_SBML_TAG = re.compile(rb"<(\w+:|!DOCTYPE\s+)?sbml[\s>\[]")
_EQUATION = re.compile(rb"\W{0,3}(\w+'+|\w+_next|d\w+/dt)[ \t]*=[^,;=]*([,;][^,;=]*=[^,;=]*)*;?$")
_KPP_SECTION = re.compile(rb"^[ \t]*#(EQUATIONS|DEFVAR)\b[^;]*=[^;]*;", re.M)


class SbmlReader:
    suffixes = (".sbml",)

    def recognises(self, file: File) -> bool:
        head = _as_ascii(file.head)
        is_xml = head.startswith(b"<") or file.suffix == ".xml"
        return is_xml and bool(_SBML_TAG.search(head))

    def read(self, file: File, context: ReadContext) -> Model:
        from ngcg_plugins.models.formats.sbml import read_sbml

        text = text_of(file, context.options.encoding, MOST_SBML_BYTES)
        return read_sbml(os.path.basename(file.name), text)


class OdeReader:
    suffixes = (".ode",)

    def recognises(self, file: File) -> bool:
        """Statements alone. Data may quote its equations in a heading, but rows then follow."""
        head, has_equation = _as_ascii(file.head), False
        for line in io.BytesIO(head.replace(b"\r", b"\n")):
            statement = line.split(b"#")[0].strip()
            if statement and b"=" not in statement and b".." not in statement:
                return False
            has_equation = has_equation or bool(_EQUATION.match(statement))
        return has_equation and not head.startswith(b"<")

    def read(self, file: File, context: ReadContext) -> Model:
        from ngcg_plugins.models.formats.ode import read_text
        from ngcg_plugins.models.formats.xppaut import is_xppaut, read_xppaut

        text = text_of(file, context.options.encoding, MOST_ODE_BYTES)
        read = read_xppaut if is_xppaut(text) else read_text
        return read(os.path.basename(file.name), text)


class KppReader:
    suffixes = (".def", ".eqn", ".kpp")  # spectrometers write data as .spc

    def recognises(self, file: File) -> bool:
        return bool(_KPP_SECTION.search(_as_ascii(file.head).replace(b"\r", b"\n")))

    def read(self, file: File, context: ReadContext) -> Model:
        from ngcg_plugins.models.formats.kpp import read_kpp
        from ngcg_plugins.models.formats.kpp_files import Mechanism

        return read_kpp(Mechanism(file, context.options.encoding))


def _as_ascii(head: bytes) -> bytes:
    """Without a byte order mark, or the zeros of UTF-16 and UTF-32."""
    return head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n")
