import attrs

import eegframe as ef
from eegframe.studies.demos import write_demo


def test_weak_parietal_coherence_is_found_where_it_was_planted(tmp_path, browse):
    study = ef.Study.load(write_demo("connectome", tmp_path))
    results = study.run(tmp_path)
    found = results.table("alpha", "significant")
    parietal = found[["ch1", "ch2"]].isin(["P3", "Pz", "P4"]).any(axis=1)
    assert results.failures.empty
    assert (set(found["group"]), parietal.mean() > 0.9, parietal.sum() > 30) == ({"pain"}, True, True)
    assert (found["effect_size"][parietal] < 0).all()
    assert "S32 (mains)" in browse(results.report).inner_text("#alpha")
    saved = tmp_path / "files/alpha/reference.json"
    assert "S01" not in saved.read_text()
    (elsewhere := tmp_path / "norm.json").write_text(saved.read_text())
    scoring = attrs.evolve(study.analyses["alpha"], population=elsewhere, screen=None)
    cohort = ef.Cohort([member for member in study.cohort if member.covariates["group"] == "pain"])
    measures = {scoring.measure: attrs.evolve(study.measurements[scoring.measure], tables=False)}
    again = attrs.evolve(study, cohort=cohort, measures=measures, analyses={"alpha": scoring}).run(tmp_path)
    assert again.table("alpha", "significant").reset_index(drop=True).equals(found.reset_index(drop=True))
