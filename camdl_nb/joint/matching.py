"""Lining newer data up with the data that a network was trained on."""

from dataclasses import replace

import numpy as np

from camdl_nb.joint.dataset import HOSPITAL, Dataset
from camdl_nb.joint.windows import HISTORY
from camdl_nb.support.errors import CamdlError

_REFIT = "Give the same inputs as the fit had, or fit again."


def matched(data: Dataset, trained: Dataset) -> Dataset:
    """`data` with the regions and variants in the order of `trained`, and only the inputs that it had."""
    if odd := sorted(set(data.regions) ^ set(trained.regions)):
        where = "new data, but not in the fit" if odd[0] in data.regions else "fit, but not in the new data"
        raise CamdlError(f"The region {odd[0]!r} is in the {where}.", hint=_REFIT)
    if data.observed[HOSPITAL] and trained.observed[HOSPITAL] and data.occupancy != trained.occupancy:
        cause = f"The fit had {trained.signals[HOSPITAL]}, and the new data have {data.signals[HOSPITAL]}."
        raise CamdlError(cause, hint=_REFIT)
    for name, had, has in [
        ("mobility", trained.mobility, data.mobility),
        ("variants", trained.shares, data.shares),
    ]:
        if had is not None and has is None:
            raise CamdlError(f"The fit had {name}, and the new data have none.", hint=_REFIT)
    order = [data.regions.index(region) for region in trained.regions]
    values = data.keeping(trained.observed).values[order]
    if np.isnan(values[:, -HISTORY:]).all():
        cause = f"None of the fit's signals has a value in the last {HISTORY} days of the new data."
        raise CamdlError(cause, hint=_REFIT)
    mobility = (
        None if trained.mobility is None or data.mobility is None else data.mobility[:, order][:, :, order]
    )
    return replace(
        trained, start=data.start, values=values, mobility=mobility, shares=_shares(data, trained, order)
    )


def _shares(data: Dataset, trained: Dataset, order: list[int]) -> np.ndarray | None:
    if trained.shares is None or data.shares is None:
        return None
    shares = np.zeros((len(order), data.days, len(trained.variants)))
    for at, variant in enumerate(data.variants):
        if variant not in trained.variants:
            raise CamdlError(
                f"The fit has no risk for the variant {variant!r}.", hint="Fit again on the new data."
            )
        shares[..., trained.variants.index(variant)] = data.shares[order, :, at]
    return shares
