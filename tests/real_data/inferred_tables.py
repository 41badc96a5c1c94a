"""Compares the inferred tables of three corpora with lxml's reading, value by value.

Arguments: the program, the folder of the corpora, and perhaps `whole`. Without that, it takes the
first records of each. It knows the documented names of fields, and nothing of their XPaths.
"""

import gzip
import subprocess
import sys
import tarfile
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from pathlib import Path

import pyarrow.parquet as pq
from lxml import etree

PROGRAM, CORPORA = sys.argv[1], Path(sys.argv[2])
IS_WHOLE = sys.argv[3:] == ["whole"]
values = 0


def local(name):
    return etree.QName(name).localname


def children(element):
    return [child for child in element if isinstance(child.tag, str)]


def text_of(element):
    return element.xpath("string()")


def check_value(cell, text, where):
    global values
    values += 1
    if isinstance(cell, str):
        same = cell == text
    elif cell is None:
        same = not text.strip()
    elif isinstance(cell, bool):
        same = str(cell).lower() == text.strip()
    elif isinstance(cell, float):
        same = Decimal(repr(cell)) == Decimal(text)
    elif isinstance(cell, datetime):
        same = cell.replace(tzinfo=None) == datetime.fromisoformat(text).replace(tzinfo=None)
    else:
        same = isinstance(cell, (int, Decimal, date)) and str(cell) == text.strip()
    assert same, (where, cell, text)


def canonical(element):
    inside = [
        (own.tag, dict(own.attrib), own.text, own.tail) for own in element.iterdescendants("*")
    ]
    return element.tag, dict(element.attrib), text_of(element), inside


def take(fields, name, node, is_attribute):
    """Removes the field of a name, which a clash may have given a prefix or a suffix."""
    own, uri = local(name), etree.QName(name).namespace
    prefixes = [prefix for prefix, bound in node.nsmap.items() if prefix and bound == uri]
    candidates = [f"{prefix}_{own}" for prefix in [*prefixes, "xml"] if uri]
    candidates += [f"{own}_attribute"] * is_attribute + [f"{own}_2"] * (own != "value") + [own]
    return fields.pop(next(key for key in candidates if key in fields))


def check_element(cell, element, where):
    global values
    where = f"{where}/{local(element.tag)}"
    if isinstance(cell, str) and cell.startswith("<") and cell != text_of(element):
        assert canonical(etree.fromstring(cell)) == canonical(element), where
        values += len(element.xpath(".//@* | .//text()"))
        return
    if not isinstance(cell, dict):
        assert not element.xpath(".//@*"), where
        check_value(cell, text_of(element), where)
        return
    fields = dict(cell)
    for name, text in element.attrib.items():
        check_value(take(fields, name, element, True), text, f"{where}/@{name}")
    own_text = fields.pop("value_2" if "value_2" in fields else "value", None)
    if own_text is not None:
        check_value(own_text, text_of(element), where)
        found = [
            (local(own.tag), local(name), text)
            for own in element.iterdescendants("*")
            for name, text in own.items()
        ]
        listed = [
            (row["element"].split(":")[-1], row["name"].split(":")[-1], row["value"])
            for row in fields.pop("inner_attributes", [])
        ]
        assert listed == found, where
        values += len(found)
    else:
        assert not "".join(element.xpath("text()")).strip(), where
        for name in dict.fromkeys(child.tag for child in children(element)):
            group = [child for child in children(element) if child.tag == name]
            cells = take(fields, name, group[0], False)
            for own, child in zip(
                cells if isinstance(cells, list) else [cells], group, strict=True
            ):
                check_element(own, child, where)
    assert all(left in (None, []) for left in fields.values()), (where, fields)


def pubmed():
    folder = Path("pubmed")
    folder.mkdir()
    for packed in sorted(CORPORA.glob("pubmed*.xml.gz")):
        with gzip.open(packed) as source:
            start = source.read(None if IS_WHOLE else 8 << 20)
        end = start.rindex(b"</PubmedArticle>") + len(b"</PubmedArticle>")
        (folder / packed.stem).write_bytes(start[:end] + b"</PubmedArticleSet>")
    return folder


def unpacked(name, files):
    with tarfile.open(CORPORA / f"{name}.tar.xz", "r|xz") as archive:
        Path(name).mkdir()
        for member in islice((own for own in archive if own.isfile()), None if IS_WHOLE else files):
            if member.name.endswith(".xml"):
                Path(name, Path(member.name).name).write_bytes(archive.extractfile(member).read())
    return Path(name)


for folder, rows in [
    (pubmed(), "MedlineCitation"),
    (unpacked("elife", 60), "article"),
    (unpacked("mame", 60), "software"),
]:
    files, table = sorted(folder.iterdir()), f"{folder}.parquet"
    xpath = "/article" if rows == "article" else f"//{rows}"
    subprocess.run([PROGRAM, "scan", xpath, *files, "--auto-columns", "-o", table], check=True)
    records = (record for file in files for record in etree.parse(file).xpath(xpath))
    cells = (row for batch in pq.ParquetFile(table).iter_batches(200) for row in batch.to_pylist())
    values = count = 0
    for row, record in zip(cells, records, strict=True):
        count += 1
        check_element(row, record, f"{folder} {count}")
    assert count >= 50 and values > 20_000, (count, values)
    print(f"{folder}: {values} values in {count} rows")
