"""What the attributes of a netCDF variable mean, and which matrices `transpose` turns."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from coopmac.traces import InputError, ResultWarning, read_trace

SAME = {"h20": "h10", "h12": "h10", "h21": "h10"}


def test_packed_netcdf():
    path = Path(__file__).parent / "logs" / "packed-netcdf" / "levels.nc"
    trace = read_trace(path, unit="dB", offset_db=70, h21="h12")
    assert 10 * np.log10(trace.gains[:3]).mean(axis=1) == pytest.approx([-2.55, -7.63, 8.56], abs=0.005)


def read_dataset(folder, stored, attributes, fill=None, **keys):
    with h5py.File(folder / "levels.nc", "w") as file:
        file.create_dataset("h10", data=stored, fillvalue=fill).attrs.update(attributes)
    return read_trace(folder / "levels.nc", unit="power", lost="zero", **SAME | keys).gains.h10


@pytest.mark.parametrize(
    ("stored", "attributes", "gains"),
    [
        (np.int16([100, -9, 250]), {"scale_factor": np.float32([0.01]), "_FillValue": [-9]}, [1, 0, 2.5]),
        (np.int8([120, 127]), {"add_offset": np.int8(100), "missing_value": [126, 127]}, [220, 0]),
        (np.float32([1, -999.9]), {"_FillValue": -999.9}, [1, 0]),
        (np.int8([1, -56, -1]), {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [1, 200, 0]),
        (np.int16([1, 4, 9]), {"scale_factor": "2", "valid_range": np.int16([2, 8])}, [0, 8, 0]),
        (np.int16([1, 4, 9]), {"scale_factor": 2.0, "valid_max": 8.0}, [2, 8, 0]),
    ],
)
def test_attributes_unpack_values_and_mark_lost_ones(tmp_path, stored, attributes, gains):
    assert read_dataset(tmp_path, stored, attributes) == pytest.approx(gains, rel=1e-12)


def test_what_netcdf_never_wrote_is_lost(tmp_path):
    assert read_dataset(tmp_path, np.int16([2, -32767]), {}, fill=-32767).tolist() == [2, 0]


@pytest.mark.parametrize("marker", [127, 12.7])
def test_missing_may_be_stored_or_unpacked(tmp_path, marker):
    assert read_dataset(tmp_path, [10, 127], {"scale_factor": 0.1}, missing=[marker]).tolist() == [1, 0]


def test_several_scales_are_refused(tmp_path):
    with pytest.raises(InputError, match="scale_factor that is not one number"):
        read_dataset(tmp_path, [1, 2], {"scale_factor": [1, 2]})


def cell_array(members):
    cells = np.empty(len(members), object)
    cells[:] = list(members)
    return cells


@pytest.mark.parametrize("packets", [10, 50])
@pytest.mark.parametrize("transpose", [None, True, 1])
def test_transpose_for_another_variable_leaves_packets_alone(tmp_path, packets, transpose):
    csi = np.random.default_rng(1).rayleigh(size=(packets, 2, 3, 30))
    savemat(tmp_path / "a.mat", {"log": cell_array([{"csi": each} for each in csi]), "last": csi[-1]})
    trace = read_trace(tmp_path / "a.mat", unit="power", transpose=transpose, h10="log.csi[0,1,2]", **SAME)
    assert np.array_equal(trace.gains.h10, csi[:, 0, 1, 2])


def test_transpose_still_turns_a_cell_for_each_link(tmp_path):
    links = np.random.default_rng(1).rayleigh(size=(6, 40, 2))
    savemat(tmp_path / "a.mat", {"c": cell_array(links)})
    trace = read_trace(tmp_path / "a.mat", unit="power", transpose=1, h10="c[2,1]", **SAME)
    assert np.array_equal(trace.gains.h10, links[2, :, 1])


def test_transpose_that_shortens_a_tall_matrix_warns():
    arrays = {"tall": np.ones((50, 3)), "wide": np.ones((2, 30))}
    with pytest.warns(ResultWarning, match="leaves it 3 blocks; if that key is meant for 'wide'"):
        read_trace(arrays, unit="power", transpose=True, h10="tall[0]", **SAME)
