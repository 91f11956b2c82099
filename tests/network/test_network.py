import pytest
import torch

import gpufair


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pyg_goes_out_and_comes_in(lesmis):
    data = lesmis.to_pyg()
    assert data.validate()
    assert data.edge_index.shape == (2, 508)
    assert gpufair.load(data, group_column="group").fingerprint == lesmis.fingerprint


def test_labels_to_indices(lesmis):
    seeds = lesmis.index([["Valjean", "Javert"], ["Cosette", "Marius"]])
    assert (seeds.dtype, seeds.shape, lesmis.labels[seeds[1, 0]]) == (torch.int64, (2, 2), "Cosette")
    with pytest.raises(gpufair.InputError, match="'Hugo' is not a node"):
        lesmis.index(["Hugo"])
