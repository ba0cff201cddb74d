"""The benchmark of the network runs, on a picture too small to depend on the machine's load."""

import pytest
from support.pictures import photograph

from bench import network, store


@pytest.mark.slow
def test_every_frame_is_counted_and_shown(tmp_path):
    results = network.measure(photograph(8, 64, 3), frames=4)
    assert [found["whole_frames"] for found in results["receivers"].values()] == [4, 4]
    assert results.get("datagrams", 32) == 32
    store.save(tmp_path, "network", {"setting": store.setting([]), **results})
    assert f"| {network.DECODING} | 4 | " in network.sections(tmp_path)["network"]
