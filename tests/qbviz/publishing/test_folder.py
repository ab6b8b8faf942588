import json

import pytest

from numerics.errors import InputError
from qbviz.publishing import folder
from qbviz.publishing.folder import RECORD, write_site


def held(path):
    return {str(each.relative_to(path)): each.read_bytes() for each in path.rglob("*") if each.is_file()}


def test_a_new_publication_replaces_the_old_and_leaves_the_rest(tmp_path):
    (tmp_path / "CNAME").write_bytes(b"mine")
    write_site(tmp_path, {"data/a.js": b"a", "data/b.js": b"b", "index.html": b"1"})
    (tmp_path / "data" / "b.js").write_bytes(b"edited")
    write_site(tmp_path, {"data/c.js": b"c", "index.html": b"2"})
    files = held(tmp_path)
    assert json.loads(files.pop(RECORD))["version"] == 1
    assert files == {"CNAME": b"mine", "data/b.js": b"edited", "data/c.js": b"c", "index.html": b"2"}


@pytest.mark.parametrize(("published", "reason"), [(False, "was not written by qbviz"), (True, "was changed since")])
def test_a_file_of_someone_else_stops_everything(tmp_path, published, reason):
    if published:
        write_site(tmp_path, {"index.html": b"1"})
    (tmp_path / "index.html").write_bytes(b"mine")
    before = held(tmp_path)
    with pytest.raises(InputError, match=reason):
        write_site(tmp_path, {"data/a.js": b"a", "index.html": b"2"})
    assert held(tmp_path) == before


def test_links_are_not_written_through(tmp_path):
    site, elsewhere = tmp_path / "site", tmp_path / "elsewhere"
    elsewhere.mkdir()
    write_site(site, {"index.html": b"1"})
    (site / "index.html").rename(elsewhere / "kept.html")
    (site / "index.html").symlink_to(elsewhere / "kept.html")
    (site / "data").symlink_to(elsewhere)
    for name in ("index.html", "data/a.js"):
        with pytest.raises(InputError, match="Move it"):
            write_site(site, {name: b"2"})
    assert held(elsewhere) == {"kept.html": b"1"}


def test_a_record_cannot_name_files_outside_its_folder(tmp_path):
    write_site(tmp_path / "site", {"index.html": b"1"})
    (tmp_path / "other.html").write_bytes(b"1")
    record = tmp_path / "site" / RECORD
    record.write_text(record.read_text().replace("index.html", "../other.html"))
    write_site(tmp_path / "site", {"new.html": b"2"})
    assert (tmp_path / "other.html").exists()
    record.write_text("[]")
    with pytest.raises(InputError, match="damaged"):
        write_site(tmp_path / "site", {"new.html": b"2"})


def test_an_interrupted_publication_can_be_repeated(tmp_path, monkeypatch):
    write_site(tmp_path, {"data/a.js": b"a", "index.html": b"1"})
    write = folder.write_atomically

    def interrupted(path, data):
        if path.name == "index.html":
            raise KeyboardInterrupt
        write(path, data)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(folder, "write_atomically", interrupted)
        write_site(tmp_path, {"data/b.js": b"b", "index.html": b"2"})
    assert {"index.html": b"1", "data/a.js": b"a"}.items() <= held(tmp_path).items()
    write_site(tmp_path, {"data/c.js": b"c", "index.html": b"3"})
    assert held(tmp_path).keys() == {RECORD, "data/c.js", "index.html"}
