from argparse import ArgumentParser

import numpy as np
from numpy.testing import assert_array_equal

from ngmca_ops.cli._reading import add_reading_arguments, read_data, read_weights

Y = np.random.default_rng(0).random((4, 12))
AXIS = 400 + 2.0 * np.arange(12)


def parse(*arguments):
    parser = ArgumentParser()
    parser.add_argument("files", nargs="+")
    parser.add_argument("--weights")
    parser.add_argument("--missing", action="store_true")
    add_reading_arguments(parser)
    return parser.parse_args(map(str, arguments))


def test_flags_reach_the_reader_and_notes_speak_of_flags(tmp_path, capsys):
    rows = [(index % 2, index // 2, x, value) for index, y in enumerate(Y) for x, value in zip(AXIS, y, strict=True)]
    np.savetxt(tmp_path / "map.txt", rows)
    assert_array_equal(read_data(parse(tmp_path / "map.txt", "--drop", 1, "--drop", "1 1")).Y, Y[1:3])
    assert "pass --maps images" in capsys.readouterr().out
    assert_array_equal(read_data(parse(tmp_path / "map.txt", "--maps", "images")).Y, Y.T.reshape(12, 2, 2))


def test_weights_may_look_like_coordinates(tmp_path):
    weights = np.vstack([Y[:3], np.arange(12)])
    for name, values in (("data.txt", Y), ("weights.txt", weights)):
        np.savetxt(tmp_path / name, np.column_stack([AXIS, values.T]))
    options = parse(tmp_path / "data.txt", "--weights", tmp_path / "weights.txt")
    assert_array_equal(read_weights(options, read_data(options)).Y, weights)
