import gzip
import os
import pickle

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.limits import MAX_NETWORK_FILE_BYTES, MAX_TRACE_FILE_BYTES
from sdm_gym.model.readers import load_topology, read_trace


def table(a, b):
    return f"source,target,km\n{a},{b},10\n"


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ("Zürich", "Logroño")),
        ("cp1250", ("Łódź", "Gdańsk")),
        ("cp1251", ("Москва", "Казань")),
        ("cp932", ("東京", "さいたま")),
    ],
)
def test_a_code_page_is_guessed_with_a_warning(save, encoding, names):
    with pytest.warns(InputWarning, match=f"read as {encoding}, which gives '{names[0]}'"):
        assert load_topology(save(table(*names), encoding)).nodes == names


def test_the_encoding_setting_is_for_files_that_are_not_unicode(save):
    for saved_as in ("cp1254", "utf-8", "utf-16"):
        path = save(table("İzmir", "Muğla"), saved_as)
        assert load_topology(path, encoding="cp1254").nodes == ("İzmir", "Muğla")


@pytest.mark.parametrize("encoding", ["klingon", "hex"])
def test_unknown_encoding(save, encoding):
    with pytest.raises(InputError, match="unknown encoding"):
        load_topology(save(table("A", "B")), encoding=encoding)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b" \n\n", "no table"),
        (pickle.dumps({"nodes": []}), "pickle"),
        (gzip.compress(b"A B 1\n"), "compressed"),
        (bytes(range(256)), "not a text file"),
        (table("Köln", "Genève").encode() + b"B\xff,C,1\n", "line 3: not valid utf-8"),
        (table("A", "B").encode() + "B,ö".encode()[:-1], "line 3: .*cut off"),
        (table("A", "B").encode("utf-16")[:-3], "line 2: .*cut off"),
        (b"A B 1\n" * 200 + bytes(50), "line 201: .*damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text(save, content, message):
    with pytest.raises(InputError, match=message):
        load_topology(save(content))


def test_size_limits(save, towns):
    path = save("x")
    os.truncate(path, MAX_NETWORK_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 64 MiB"):
        load_topology(path)
    os.truncate(path, MAX_TRACE_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 2048 MiB"):
        read_trace(path, towns)
    path.unlink()
