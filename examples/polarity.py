"""Find the upside-down channels of a simulated sleep cohort, and turn them over."""

import eegframe as ef

if __name__ == "__main__":
    table = ef.simulate.sleep_cohort("eegframe-polarity", people=6)
    study = ef.Study(
        ef.Cohort.from_table(table),
        {"polarity": ef.Polarity()},
        epoching=ef.Epoching(30, include=["N2", "N3"]),
        analyses={"audit": ef.PolarityAudit(correlation=None, coupling=None, corrected_copies=True)},
    )
    results = study.run("eegframe-polarity")
    print(results.table("audit", "verdicts"))
    print(results.report)
