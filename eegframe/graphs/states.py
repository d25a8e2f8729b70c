"""States: clusters of windows, pooled over people."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal

import attrs
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from eegframe.errors import DataError
from eegframe.files import PathLike, save_json, stored_json
from eegframe.graphs import clustering
from eegframe.graphs.features import StateFeatures
from eegframe.settings import AtLeastOne, AtLeastTwo, Count, Fraction, Limit, Positive, Settings

FORMAT_VERSION = 1
SUPPRESSED = "BS"
CANDIDATES = range(2, 11)
People = Iterable[Any] | Mapping[Any, Any]


@attrs.frozen(kw_only=True)
class StateSettings(Settings):
    """How states are found and assigned.

    components, states: of the PCA and of k-means. `auto` takes the number of states with the best silhouette.
    outliers: windows this many interquartile ranges more isolated than most are left out of the fit.
    keep, max_distance: a window gets its nearest state if it is as near as this share of that state's windows, or
    within this distance. Otherwise it is a gap.
    max_suppression: windows with more suppression are not clustered, and are the extra state BS.
    """

    components: AtLeastOne = 5
    states: AtLeastTwo | Literal["auto"] = 5
    outliers: Positive | None = 3.0
    keep: Annotated[float, Limit(lambda share: 0 < share <= 1, "above 0 and up to 1")] = 0.95
    max_distance: Positive | None = None
    max_suppression: Fraction = 0.2
    seed: Count = 0


@attrs.frozen(eq=False, repr=False)
class StateModel:
    """PCA and k-means over everyone's windows. States are S1, S2, ..., from the most frequent down."""

    settings: StateSettings
    names: Sequence[tuple[str, float]]
    mean: np.ndarray
    axes: np.ndarray
    explained_variance: np.ndarray  # each component's share, beyond those that are used too
    centroids: np.ndarray
    radii: np.ndarray
    means: np.ndarray  # state x feature

    @classmethod
    def fit(cls, people: People, **settings: Any) -> "StateModel":
        """From one `StateFeatures`, or window x feature array, per person. `StateSettings` lists the keywords."""
        chosen, features = StateSettings.from_keywords(settings), _features(people)
        own = _clustered(features, chosen)
        pooled = np.vstack(own)
        if len(pooled) < 5 * (chosen.states if isinstance(chosen.states, int) else 2):
            raise DataError(
                f"Only {len(pooled)} windows are usable, too few for these states. Give more, or lower states=."
            )
        pca = clustering.principal_axes(pooled, max(chosen.components, 20))
        axes = pca.components_[: chosen.components]
        points, states = (pooled - pca.mean_) @ axes.T, chosen.states
        if states == "auto":
            choices = clustering.choice_of_states([x @ axes.T for x in own if len(x)], CANDIDATES, chosen.seed)
            states = int(choices["states"][choices["suggested"]].min()) if len(choices) else 2
        centres = clustering.centroids(points, states, chosen.seed)
        distances = cdist(points, centres)
        members = [distances.argmin(axis=1) == state for state in range(states)]
        if not all(map(np.any, members)):
            raise DataError(f"The windows are too alike to make {states} states. Lower states=.")
        radii = np.array([np.quantile(distances[rows, state], chosen.keep) for state, rows in enumerate(members)])
        means = np.array([pooled[rows].mean(axis=0) for rows in members])
        return cls(chosen, features[0].names, pca.mean_, axes, pca.explained_variance_ratio_, centres, radii, means)

    @property
    def states(self) -> list[str]:
        return [f"S{number + 1}" for number in range(len(self.centroids))]

    def __repr__(self) -> str:
        share = self.explained_variance[: len(self.axes)].sum()
        return f"<StateModel: {len(self.states)} states in {len(self.axes)} components ({share:.0%} of the variance)>"

    def assign(self, person: Any) -> pd.DataFrame:
        """One person's windows with their `state`, which is None for a gap. The person may be new."""
        features = StateFeatures.of(person)
        if list(features.names) != list(self.names):
            raise DataError(
                "These features have other sites or frequencies than the model's. Compute them the same way."
            )
        distances = cdist((features.values - self.mean) @ self.axes.T, self.centroids)
        nearest = np.nan_to_num(distances, nan=np.inf).argmin(axis=1)
        near = distances.min(axis=1) <= np.maximum(self.radii[nearest] * (1 + 1e-9), self.settings.max_distance or 0)
        states = np.array([*self.states, None], dtype=object)[np.where(near, nearest, -1)]
        states[features.windows["suppression"] > self.settings.max_suppression] = SUPPRESSED
        return features.windows.assign(state=pd.Series(states, features.windows.index, object))

    def sequence(self, person: Any) -> list[str | None]:
        """One person's labels for `MarkovModel.fit`, with None wherever windows do not follow each other."""
        return sequence_of(self.assign(person))

    def patterns(self) -> pd.DataFrame:
        """Each state's mean feature vector: `state`, `site`, `freq`, `value`."""
        rows = [
            (state, *name, value)
            for state, mean in zip(self.states, self.means, strict=True)
            for name, value in zip(self.names, mean, strict=True)
        ]
        return pd.DataFrame(rows, columns=["state", "site", "freq", "value"])

    def choices(self, people: People, candidates: Sequence[int] = CANDIDATES) -> pd.DataFrame:
        """Evidence on the number of states: `silhouette`, split-half `instability`, and which is `suggested`."""
        own = _clustered(_features(people), self.settings)
        return clustering.choice_of_states([x @ self.axes.T for x in own if len(x)], candidates, self.settings.seed)

    def agreement(self, people: People) -> pd.DataFrame:
        """For each person: the variance held by the pooled and by their own components, the correlation of distances
        in the two spaces, and how alike their own clusters and the model's label everyone else.
        """
        own = [x - self.mean for x in _clustered(_features(people), self.settings)]
        points = [x @ self.axes.T for x in own]
        others = (np.vstack([points[0][:0], *points[:i], *points[i + 1 :]]) for i in range(len(own)))
        return pd.DataFrame(
            [
                clustering.agreement(x, self.axes, rest, self.centroids, self.settings.seed)
                for x, rest in zip(own, others, strict=True)
            ]
        )

    def save(self, path: PathLike) -> None:
        """As JSON."""
        arrays = {name: getattr(self, name).tolist() for name in _ARRAYS}
        save_json(
            path,
            "state model",
            FORMAT_VERSION,
            {"settings": attrs.asdict(self.settings), "names": self.names, **arrays},
        )

    @classmethod
    def load(cls, path: PathLike) -> "StateModel":
        with stored_json(path, "state model", FORMAT_VERSION) as content:
            arrays = {name: np.array(content[name], dtype=float) for name in _ARRAYS}
            arrays["axes"].reshape(arrays["centroids"].shape[1], len(content["names"]))
            return cls(
                StateSettings.from_keywords(content["settings"]),
                [(site, freq) for site, freq in content["names"]],
                **arrays,
            )


_ARRAYS = ("mean", "axes", "explained_variance", "centroids", "radii", "means")


def sequence_of(windows: pd.DataFrame) -> list[str | None]:
    return [label for _, run in windows.groupby("run", sort=False) for label in (*run["state"], None)][:-1]


def _features(people: People) -> list[StateFeatures]:
    features = [StateFeatures.of(person) for person in (people.values() if isinstance(people, Mapping) else people)]
    if not features or any(list(person.names) != list(features[0].names) for person in features):
        raise DataError("A state model needs people whose features have the same sites and frequencies.")
    return features


def _clustered(features: Sequence[StateFeatures], settings: StateSettings) -> list[np.ndarray]:
    """Each person's windows that take part in the fit. One that two periods share counts once."""
    own = []
    for person in features:
        left_out = (person.windows["suppression"] > settings.max_suppression) | person.windows["onset"].duplicated()
        own.append(person.values[np.isfinite(person.values).all(axis=1) & ~left_out.to_numpy()])
    if settings.outliers is None or sum(map(len, own)) < 10:
        return own
    flags = np.split(clustering.isolated(np.vstack(own), settings.outliers), np.cumsum([len(x) for x in own])[:-1])
    return [values[~flagged] for values, flagged in zip(own, flags, strict=True)]
