"""The family of random-potential problems, as entries for parsem and for its peers."""

from dataclasses import dataclass, replace

from measure import Entry

# The peers neither count eigenvalues nor estimate errors.
BARE = {"verify": False, "estimate": False}


@dataclass(frozen=True)
class Disorder:
    """The lowest `count` modes of `problems.random_potential`; `lowest` gives peers their shift."""

    dim: int
    cells: int
    degree: int
    lowest: float = 0.0
    count: int = 20

    def shrunk(self, cells):
        return replace(self, cells=cells, lowest=0.0)

    def ours(self, label, ranks=2, **settings):
        arguments = {name: value for name, value in vars(self).items() if name != "lowest"}
        warm_up = {"cells": min(self.cells, 8 if self.dim == 2 else 3)}
        return Entry(label, "with_parsem.disorder", arguments | settings, warm_up, ranks, limit=600)

    def peer(self, label, module, ranks=1, threads=1, **settings):
        warm_up = {"cells": 2, "lowest": 0.0, "count": 2}
        return Entry(label, f"{module}.disorder", vars(self) | settings, warm_up, ranks, threads)
