"""Score one simulated person's alpha coherence against a simulated reference population."""

import eegframe as ef

measure = ef.Coherence(bands={"alpha": (8, 12)})
healthy = [measure.compute(ef.simulate.rest(60, seed=seed).recording) for seed in range(20)]
reference = ef.ReferencePopulation.fit(healthy, band="alpha")

patient = ef.simulate.rest(60, shared={"parietal": 0.15}, seed=99).recording
unusual = reference.score(measure.compute(patient)).threshold(q=0.05)
print(unusual.node_metrics().nlargest(3, "degree"))
unusual.plot().savefig("connectome.png")
