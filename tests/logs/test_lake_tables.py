import json
import shutil

import pytest

from fpa_gym.logs import load_log

pytestmark = pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")
ROWS = "value,hob\n{},1\n"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def ways_to_name(table, inner):
    """The table's folder, its zip, a folder inside it, a glob, and a shell's list of files."""
    zipped = shutil.make_archive(table.parent / "all", "zip", table.parent, table.name)
    return [table, zipped, table / inner, f"{table}/**/part-*", sorted(table.rglob("part-*"))]


@pytest.mark.parametrize(
    ("kind", "listing"),
    [
        ("a Delta", "_delta_log/0.json"),
        ("a Hudi", ".hoodie/hoodie.properties"),
        ("an Iceberg", "metadata/v1.metadata.json"),
    ],
)
def test_a_table_is_noticed_however_it_is_named(tmp_path, kind, listing):
    parts = {f"data/day=1/part-{value}": ROWS.format(value) for value in (2, 3)}
    write(tmp_path / "table", parts | {listing: "{}"})
    for source in ways_to_name(tmp_path / "table", "data"):
        log = load_log(source)
        assert log.money_values.tolist() == [2, 3]
        assert len(log.warnings) == 1 and f"marks {kind} table" in log.warnings[0]


@pytest.mark.parametrize(
    ("markers", "stale"),
    [
        ({"_started_8": ""}, "part-0-tid-8-a"),
        ({"_committed_8": {"added": ["part-0-tid-8-retry"]}}, "part-0-tid-8-a"),
        ({"_committed_8": {"removed": ["part-0-tid-7-a"]}}, "part-0-tid-7-a"),
        ({"_started_8": "", "_committed_8": {"added": ["part-0-tid-8-a"], "removed": []}}, None),
        ({}, None),
    ],
)
def test_databricks_parts_that_were_not_committed(tmp_path, markers, stale):
    markers = markers | {"_started_7": "", "_committed_7": {"added": ["part-0-tid-7-a"]}}
    files = {f"part-0-tid-{id}-a": ROWS.format(id) for id in (7, 8)}
    files |= {name: json.dumps(content) for name, content in markers.items()}
    write(tmp_path / "table" / "day=1", files)
    for source in ways_to_name(tmp_path / "table", "day=1"):
        warnings = load_log(source).warnings
        assert [line.split("'")[1] for line in warnings] == ([stale] if stale else [])
