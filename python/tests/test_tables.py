import datetime
import os
import re
import signal
import subprocess
import sys

import pytest
from conftest import PROJECT, eventually, free_port, scans_of

import pathfork

SHOP = """<shop xmlns:p="u:p"><item n="1" sold="true"><day>2024-02-29</day><p:tag>a; b</p:tag>
<p:tag>é</p:tag><price>1.5</price></item><item n="2"/></shop>"""
OPTIONS = {
    "columns": {
        "n": ("@n", "integer"),
        "sold": ("@sold", "boolean"),
        "day": ("day", "date"),
        "tags": ("q:tag", "string[]"),
        "price": ("price", "number"),
        "--odd name": "$v",
    },
    "namespaces": {"q": "u:p"},
    "variables": {"v": "-x='y'"},
}
LATE_FAULT = "<a>" + "<n>1</n>" * 400_000 + "<n>x</n></a>"


def load(service, name, text):
    command = ["pathfork", "load", name, "-"]
    subprocess.run(command, input=text, text=True, env={**os.environ, **service}, check=True)
    return pathfork.Service(service["PATHFORK_URL"], service["PATHFORK_TOKEN"])


def test_a_scan_and_a_query_give_the_same_typed_table(tmp_path, service, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "-shop.xml").write_text(SHOP)
    table = pathfork.scan("//item", "-shop.xml", **OPTIONS)
    assert [list(row.values()) for row in table.to_pylist()] == [
        [1, True, datetime.date(2024, 2, 29), ["a; b", "é"], 1.5, "-x='y'"],
        [2, None, None, [], None, "-x='y'"],
    ]
    assert load(service, "shop", SHOP).query("shop", "//item", **OPTIONS).equals(table)
    assert pathfork.scan("//@n", tmp_path, offset=1, limit=1).to_pydict() == {"value": ["2"]}
    with pytest.warns(pathfork.PathforkWarning, match="item"):
        assert pathfork.scan("//iten", tmp_path).num_rows == 0


def test_each_document_gets_an_answer_of_its_own_on_request(tmp_path, monkeypatch):
    monkeypatch.setenv("PATHFORK_JAVA", "/nonexistent/java")
    for name, count in [("1.xml", 2), ("2.xml", 0), ("3.xml", 1)]:
        (tmp_path / name).write_text("<a>" + f"<b>{name}</b>" * count + "</a>")
    for xpath, together, apart in [
        ("count(//b)", ["3"], ["2", "0", "1"]),
        ("(//b)[1]", ["1.xml"], ["1.xml", "3.xml"]),
        ("//b", ["1.xml", "1.xml", "3.xml"], ["1.xml", "1.xml", "3.xml"]),
    ]:
        assert pathfork.scan(xpath, tmp_path)["value"].to_pylist() == together
        assert pathfork.scan(xpath, tmp_path, each_document=True)["value"].to_pylist() == apart


def test_a_failure_raises_with_its_code_also_after_the_first_rows(tmp_path, service):
    (tmp_path / "late.xml").write_text(LATE_FAULT)
    (tmp_path / "cut.xml").write_text(LATE_FAULT[:-9])
    client, integers = load(service, "late", LATE_FAULT), {"columns": {"n": (".", "integer")}}
    nobody = pathfork.Service(f"http://127.0.0.1:{free_port()}")
    for ask, code, detail in [
        (lambda: pathfork.scan("//n", tmp_path / "cut.xml"), "malformed_xml", "cut short"),
        (lambda: pathfork.scan("//n", tmp_path / "late.xml", **integers), "invalid_cell", "400001"),
        (lambda: pathfork.scan("//n[", tmp_path), "invalid_xpath", "expected"),
        (lambda: pathfork.scan("//n", tmp_path / "absent"), "bad_request", "absent"),
        (lambda: pathfork.scan("//n", tmp_path, limit=-1), "bad_request", "limit"),
        (lambda: client.query("late", "//n", **integers), "invalid_cell", "400001"),
        (lambda: client.query("absent", "//n"), "database_not_found", "absent"),
        (lambda: pathfork.Service(client.url, "wrong").query("late", "1"), "unauthorized", ""),
        (lambda: nobody.query("late", "1"), "unreachable", "refused"),
    ]:
        with pytest.raises(pathfork.PathforkError) as raised:
            ask()
        assert (raised.value.code, detail in raised.value.detail) == (code, True), raised.value
    with pytest.raises(TypeError, match="repiar"):
        pathfork.scan("//n", tmp_path, repiar=True)


def test_a_killed_scan_raises_and_a_dropped_reader_ends_its_scan(tmp_path):
    (tmp_path / "long.xml").write_text("<a>" + f"<n>{'x' * 100}</n>" * 200_000 + "</a>")
    reader = pathfork.scan_batches("//n", tmp_path)
    reader.read_next_batch()
    [scan] = scans_of(tmp_path)
    os.kill(scan, signal.SIGKILL)
    with pytest.raises(pathfork.PathforkError, match="cut_answer"):
        reader.read_all()

    reader = pathfork.scan_batches("//n", tmp_path)
    assert scans_of(tmp_path)
    del reader
    eventually(lambda: not scans_of(tmp_path))


def test_the_manuals_examples_print_what_it_says(tmp_path, service):
    page = (PROJECT / "docs/reference/python.md").read_text()
    examples = re.findall(r"```(sh|python)\n([^`]*)```\n\n```text\n([^`]*)```", page)
    assert len(examples) == page.count("```text") >= 5
    for language, program, printed in examples:
        command = ["sh", "-e"] if language == "sh" else [sys.executable, "-"]
        options = {"cwd": tmp_path, "env": os.environ | service, "capture_output": True}
        done = subprocess.run(command, input=program, text=True, check=False, **options)
        assert (done.stdout, done.returncode) == (printed, 0), done.stderr


def test_columns_are_inferred_nested_and_sorted(tmp_path, service):
    (tmp_path / "shop.xml").write_text(SHOP)
    shop = load(service, "nested", SHOP)
    tags = {"text": ".", "length": ("string-length()", "integer")}
    for options, expected in [
        (
            {"auto_columns": True, "order_by": "-n", "columns": {"n": (None, "number")}},
            [
                {"n": 2.0, "sold": None, "day": None, "tag": [], "price": None},
                {"n": 1.0, "sold": True, "day": datetime.date(2024, 2, 29)}
                | {"tag": ["a; b", "é"], "price": 1.5},
            ],
        ),
        (
            {"columns": {"t": ("*:tag[2]", "struct[]", tags), "t.row": "../@n"}, "limit": 1},
            [{"t": [{"text": "é", "length": 1, "row": "1"}]}],
        ),
    ]:
        assert pathfork.scan("//item", tmp_path, **options).to_pylist() == expected
        assert shop.query("nested", "//item", **options).to_pylist() == expected
    dirty = {"columns": {"price": ("price", "integer?")}}
    with pytest.warns(pathfork.PathforkWarning, match="'price', 1 value did not cast"):
        pathfork.scan("//item", tmp_path, **dirty)
    with pytest.warns(pathfork.PathforkWarning, match="'price', 1 did not cast"):
        shop.query("nested", "//item", **dirty)
