"""Slips in a cohort's table are named, and so is everyone whom an analysis leaves out."""

import shutil

import attrs
import numpy as np
import pytest

import eegframe as ef

GROUPS = ["control", "patient"] * 4
POWER = ef.Values("power", log=True)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("slips"), np.random.default_rng(0)
    recordings = [ef.Recording.from_array(rng.normal(0, 10, (1, 400)), 100, ["Cz"], "uV") for _ in GROUPS]
    return [recording.export(folder / f"secret{number}.edf") for number, recording in enumerate(recordings)]


def cohort(files, **last):
    """Eight people, of whom the last has the given fields or covariates."""
    members = []
    for number, (file, group) in enumerate(zip(files, GROUPS, strict=True)):
        facts = {"group": group, "age": 70 + 3 * number, "sex": "female", "dose": "dose 100"}
        members.append(ef.Member(f"S{number}", file, covariates=facts))
    facts = {name: last.pop(name, value) for name, value in members[-1].covariates.items()}
    return ef.Cohort([*members[:-1], attrs.evolve(members[-1], covariates=facts, **last)])


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ({"subject": "s01"}, "[S1, s01]"),
        ({"group": "patinet"}, "Only S7 has 'patinet' in the column 'group', where others have 'patient'"),
        ({"age": 999}, "999 for S7"),
        ({"age": -9.0}, "-9 for S7"),
    ],
)
def test_a_slip_is_named(files, last, words):
    (sentence,) = cohort(files, **last).likely_slips()
    assert words in sentence


@pytest.mark.parametrize(
    "last", [{}, {"age": 99}, {"age": None}, {"sex": "male"}, {"dose": "dose 10"}, {"group": None}]
)
def test_what_is_merely_rare_is_no_slip(files, last):
    assert cohort(files, **last).likely_slips() == []


def test_one_recording_in_two_rows(files, tmp_path):
    copy = shutil.copy(files[2], tmp_path / "copy.edf")
    for file in (files[2], copy):
        (sentence,) = cohort(files, file=file).likely_slips()
        assert ("[S2, S7]" in sentence, "secret" in sentence) == (True, False)
    assert cohort(files, file=files[2], read={"channels": ["Cz"]}).likely_slips() == []
    copy.write_bytes(copy.read_bytes()[:8] + b"?" + copy.read_bytes()[9:])
    assert cohort(files, file=copy).likely_slips() == []


def test_annotations_may_serve_everyone_but_not_just_two(files):
    def slips(annotations):
        members = zip(cohort(files), annotations, strict=True)
        return ef.Cohort([attrs.evolve(member, annotations=[file]) for member, file in members]).likely_slips()

    assert slips(files) == slips([files[0]] * 8) == []
    (sentence,) = slips([*files[:7], files[0]])
    assert "[S0, S7]" in sentence


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("eegframe.studies.study.write_outputs", lambda *_: None)
    measures = {"power": ef.BandPower(bands={"alpha": (8, 12)})}
    return lambda people: ef.Study(people, measures, quality=False).run(tmp_path, jobs=1)


def left_out(analysis, results):
    return [text for text in analysis.run(results).text if text.startswith("Left out")]


@pytest.mark.parametrize("blank", ["group", "age"])
def test_an_analysis_names_who_lacks_an_entry(files, run, blank):
    results, said = run(cohort(files, **{blank: None})), [f"Left out where an entry is missing: S7 (no {blank})."]
    assert left_out(ef.Comparison(values=POWER, covariates=["age"]), results) == said
    assert left_out(ef.Regression(outcome="y", predictors=["group", "age"], values={"y": POWER}), results) == said
    assert results.cohort.likely_slips() == []


def test_a_paired_test_names_who_has_no_pair(files, run):
    members = [attrs.evolve(one, subject=f"P{row // 2}", session=GROUPS[row]) for row, one in enumerate(cohort(files))]
    comparison = ef.Comparison(values=POWER)
    assert left_out(comparison, run(ef.Cohort(members))) == []
    assert left_out(comparison, run(ef.Cohort(members[:-1]))) == ["Left out for having values in only one group: P3."]


def test_the_table_of_a_failed_analysis_says_why_there_is_none(files, run):
    results = run(cohort(files))
    results.analysis_errors["groups"] = "Too few people."
    with pytest.raises(ef.DataError, match=r"'groups' failed.*Too few people"):
        results.table("groups", "tests")


def test_a_file_beside_an_edf_is_not_taken_for_its_data(tmp_path):
    for name, samples in (("a", b"1"), ("b", b"2")):
        (tmp_path / f"{name}.edf").write_bytes(samples)
        (tmp_path / f"{name}.dat").write_bytes(b"the same protocol")
    assert not ef.Cohort([ef.Member(name, tmp_path / f"{name}.edf") for name in "ab"]).likely_slips()
