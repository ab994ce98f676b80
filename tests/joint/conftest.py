"""Every training here has the same shapes, so that JAX compiles once."""

import pytest

from camdl_nb import joint


@pytest.fixture(scope="session")
def data():
    return joint.simulate(regions=6, days=300, seed=1, variant_risk=0.5)


@pytest.fixture(scope="session")
def fit(data, tmp_path_factory):
    return joint.fit(data, steps=800, out=tmp_path_factory.mktemp("joint") / "fit")
