"""matplotlib writes an EPS file's pictures as bare hex digits, 12 MB for one plot. This compresses them."""

import base64
import re
import zlib

_PICTURE = re.compile(
    rb"/DataString \d+ string def\n([^\n]+)\n\{\ncurrentfile DataString readhexstring pop\n\} bind ([^\n]+)\n"
    rb"([0-9a-f\n]+)\ngrestore"
)


def compressed(eps: bytes) -> bytes:
    return _PICTURE.sub(_deflated, eps)


def _deflated(picture: re.Match[bytes]) -> bytes:
    geometry, operator, digits = picture.groups()
    packed = base64.a85encode(zlib.compress(bytes.fromhex(digits.decode())), wrapcol=100)
    # A line that began with a percent sign would be taken for a comment by programs that place the file.
    packed = b" " + packed.replace(b"\n", b"\n ")
    return (
        b"{ /Packed currentfile /ASCII85Decode filter def\n%s Packed /FlateDecode filter %s\n"
        b"Packed flushfile } exec\n%s~>\ngrestore" % (geometry, operator, packed)
    )
