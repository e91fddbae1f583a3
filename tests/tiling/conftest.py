import pytest


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    """Let scenes of a few thousand samples count as large."""
    monkeypatch.setattr("ngmca_ops.tiling.plan.LARGE", 2**12)
    monkeypatch.setattr("ngmca_ops.data.scene.FEW_ENTRIES", 2**16)
    monkeypatch.setattr("ngmca_ops.tiling.plan._LEAST_SAVING", 1)
    monkeypatch.setattr("ngmca_ops.tiling.mosaic._MOST_SAMPLES", 2**13)
    monkeypatch.setattr("ngmca_ops.data.windows._TILE_SAMPLES", 2**12)
