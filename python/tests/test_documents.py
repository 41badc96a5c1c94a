import gzip

import pytest

import pathfork


@pytest.fixture
def client(service):
    return pathfork.Service(service["PATHFORK_URL"], service["PATHFORK_TOKEN"])


def code_of(call):
    with pytest.raises(pathfork.PathforkError) as raised:
        call()
    return raised.value.code


def test_documents_are_replaced_read_and_removed(client):
    odd = 'in/"ü" 100%.xml'
    latin = "<?xml version='1.0' encoding='ISO-8859-1'?><d>é</d>"
    first = client.load("docs", {"a.xml": b"<d>a</d>", odd: latin}, basex="never")
    assert first["etag"] == client.describe("docs")["etag"]
    assert client.document("docs", odd) == "<d>é</d>"

    second = client.upsert("docs", {"a.xml": "<d>new</d>"}, if_match=first["etag"])
    assert (second["documents"], second["removed_documents"]) == (2, 1)
    stale = first["etag"]
    large = {"b.xml": "<d>" + "x" * 20_000_000 + "</d>"}
    assert code_of(lambda: client.upsert("docs", large, if_match=stale)) == "precondition_failed"
    assert code_of(lambda: client.remove("docs", odd, if_match=stale)) == "precondition_failed"
    assert code_of(lambda: client.remove("docs", [odd, "b.xml"])) == "document_not_found"
    assert client.remove("docs", odd, if_match=second["etag"]) == client.describe("docs")["etag"]
    assert client.query("docs", "/d")["value"].to_pylist() == ["new"]
    assert code_of(lambda: client.document("docs", odd)) == "document_not_found"


def test_files_are_loaded_as_records(client, tmp_path):
    file = tmp_path / "set.xml.gz"
    file.write_bytes(gzip.compress(b"<s><r id='1'/><r id='2'/><gone id='1'/></s>"))
    with pytest.warns(pathfork.PathforkWarning, match="no record"):
        client.load("records", file, record="/s/r", key="@id", deletes="/s/gone/@id")
    assert client.query("records", "/r/@id")["value"].to_pylist() == ["2"]
    assert code_of(lambda: client.load("records", [file, tmp_path])) == "bad_request"
