"""Comments and layout leave a file's digest as it is, and anything else changes it."""

import pytest

from simopt_cli.user_code.code_digest import code_digest


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("m.py", "def f(x):\n    return x+1", '"""A model."""\r\n\r\ndef f(x):  # one more\r\n\treturn (x + 1)\r\n'),
        ("m.R", "x <- 1\ncat(x)", "# A model\nx  <-  1  # one\n\ncat(x)\n"),
        ("model", "#!/usr/bin/env bash\necho 1", "#!/usr/bin/env bash\n# A model\necho 1 # one\n"),
        ("m.c", "int f() { return 1; }", "/* A model */\nint f() { return 1; } // one\n"),
    ],
)
def test_the_same_code(name, first, second):
    assert code_digest(name, first.encode()) == code_digest(name, second.encode())


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("m.py", "x = 1", "x = 1.0"),
        ("m.py", "x = '# a'", "x = '# b'"),
        ("m.py", "if a:\n    b()\n    c()", "if a:\n    b()\nc()"),
        ("m.py", '"""1"""\nx = int(__doc__)', '"""2"""\nx = int(__doc__)'),
        ("m.R", "cat('a  b')", "cat('a b')"),
        ("m.sh", "echo ${#a}", "echo ${#b}"),
        ("m.pl", "$x =~ s#a#b#;", "$x =~ s#a#c#;"),
        ("m.c", "#define N 1", "#define N 2"),
        ("data.csv", "# 1\n2", "# 3\n2"),
    ],
)
def test_other_code(name, first, second):
    assert code_digest(name, first.encode()) != code_digest(name, second.encode())
