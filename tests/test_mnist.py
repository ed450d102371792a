"""The IDX reader, and the sample of digits."""

import gzip

import numpy as np
import pytest
from gssbook import idx, mnist
from scipy.spatial.distance import cdist

# The format written out by hand: type 8, two dimensions, 2 and 3, and then the values.
SMALL = bytes.fromhex("00000802 00000002 00000003 0001027f80ff")
PACKED = gzip.compress(SMALL, mtime=0)


def test_reads_and_writes_the_documented_layout(tmp_path):
    (tmp_path / "in").write_bytes(SMALL)
    array = idx.read(tmp_path / "in")
    assert array.tolist() == [[0, 1, 2], [127, 128, 255]]
    assert array.flags.writeable
    idx.write(tmp_path / "out", np.asfortranarray(array))
    assert (tmp_path / "out").read_bytes() == SMALL


@pytest.mark.parametrize(
    ("name", "content"), [("plain.gz", SMALL), ("packed", PACKED)], ids=["plain", "gzip"]
)
def test_gzip_is_recognised_by_content(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert idx.read(str(tmp_path / name)).shape == (2, 3)


@pytest.mark.parametrize("pack", [bytes, lambda raw: gzip.compress(raw, 1)], ids=["plain", "gzip"])
def test_reads_files_the_size_of_the_full_training_set(tmp_path, pack):
    sample, digits = mnist.load()
    images, labels = np.tile(sample, (120, 1, 1)), np.tile(digits, 120)
    header = bytes.fromhex("00000803 0000ea60 0000001c 0000001c")
    (tmp_path / "images").write_bytes(pack(header + images.tobytes()))
    (tmp_path / "labels").write_bytes(pack(bytes.fromhex("00000801 0000ea60") + labels.tobytes()))
    read = mnist.load(tmp_path / "images", tmp_path / "labels")
    assert read[0].shape == (60_000, 28, 28)
    assert np.array_equal(read[0], images) and np.array_equal(read[1], labels)


@pytest.mark.parametrize("content", [SMALL, PACKED], ids=["plain", "gzip"])
def test_every_truncation_is_rejected(tmp_path, content):
    for length in range(len(content)):
        (tmp_path / "cut").write_bytes(content[:length])
        with pytest.raises(ValueError, match="cut is (truncated|a truncated|not an IDX)"):
            idx.read(tmp_path / "cut")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<!DOCTYPE html><title>404</title>", "not an IDX file.*DOCTYPE"),
        (gzip.compress(b"0,0,0,255,7\n"), "not an IDX file"),
        (b"\x00\x00\x0d" + SMALL[3:], "not an IDX file of unsigned bytes"),
        (SMALL[3::-1] + SMALL[4:], "not an IDX file"),
        (SMALL + b"\r\n", r"too long: shape \(2, 3\) needs 6 bytes, got 8"),
        (bytes.fromhex("00000803" + "ff" * 12), "truncated"),
        (PACKED[:-8] + bytes(4) + PACKED[-4:], "damaged gzip"),
        (PACKED[:10] + b"\xff" * 20, "damaged gzip"),
    ],
    ids=["web page", "csv", "floats", "little-endian", "tail", "huge", "checksum", "stream"],
)
def test_a_wrong_file_is_rejected_with_its_cause(tmp_path, content, message):
    (tmp_path / "wrong").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        idx.read(tmp_path / "wrong")


def test_only_bytes_can_be_written(tmp_path):
    with pytest.raises(ValueError, match="uint8, got float64"):
        idx.write(tmp_path / "out", np.zeros(3))


def test_swapped_or_mismatched_files_are_rejected(tmp_path):
    with pytest.raises(ValueError, match="must hold images"):
        mnist.load(mnist.LABELS, mnist.IMAGES)
    idx.write(tmp_path / "few", np.zeros(7, np.uint8))
    with pytest.raises(ValueError, match="each of 500 images"):
        mnist.load(mnist.IMAGES, tmp_path / "few")


def test_the_sample_is_balanced_and_its_labels_belong_to_its_images():
    images, labels = mnist.load()
    assert labels.tolist() == list(range(10)) * 50
    flat = images.reshape(500, 784).astype(float)
    assert len(np.unique(flat, axis=0)) == 500
    distances = cdist(flat, flat) + np.diag(np.full(500, np.inf))
    # By chance, a tenth of the digits would share a label with their nearest neighbour.
    assert np.mean(labels[distances.argmin(axis=1)] == labels) > 0.75


def test_pixel_cost_is_the_city_block_distance():
    grid = list(np.ndindex(28, 28))
    assert np.array_equal(mnist.pixel_cost(), cdist(grid, grid, "cityblock"))


def test_histogram_adds_the_offset_to_raw_pixels_without_wrapping():
    image = np.array([[0, 255]], np.uint8)
    assert mnist.histogram(image).tolist() == [0, 1]
    assert mnist.histogram(image, 1).tolist() == [1 / 257, 256 / 257]


@pytest.mark.parametrize("image", [[0, 0], [2, -1], [1, np.nan], [1, np.inf]])
def test_histogram_needs_a_positive_finite_mass(image):
    with pytest.raises(ValueError, match="non-negative with a finite, positive sum"):
        mnist.histogram(image)


def test_pairs_are_distinct_seeded_and_nested():
    indices = mnist.pair_indices(250, seed=3)
    assert sorted(indices.ravel()) == list(range(500))
    assert np.array_equal(mnist.pair_indices(20, seed=3), indices[:20])
    assert not np.array_equal(mnist.pair_indices(20, seed=4), indices[:20])
    images, _ = mnist.load()
    for pair, chosen in zip(mnist.pairs(2, 0.01, seed=3), indices[:2], strict=True):
        mass = images[chosen].reshape(2, 784) + 0.01
        np.testing.assert_allclose(pair, mass / mass.sum(axis=1, keepdims=True))
    with pytest.raises(ValueError, match="from 0 to 250, got 251"):
        mnist.pairs(251)
