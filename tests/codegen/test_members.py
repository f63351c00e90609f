"""The table of saved members, on a struct of mixed widths with a group in it."""

import struct
import subprocess

import pytest

from gaugegen.codegen.formats import number_format
from gaugegen.codegen.printing.render import render
from gaugegen.codegen.printing.saved_state import laid_out
from gaugegen.codegen.program.nodes import GAUGE, Range, Type, Variable

MEMBERS = [
    Variable(GAUGE, name, type, Range(-9, 9))
    for name, type in (("a", Type.SHORT), ("b", Type.SHORT), ("group[1]", Type.REAL), ("c", Type.INT))
]
FRAME = """
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#define IN_FLASH
#define WORD_STATE 0u
typedef struct {{ int16_t a, b; int32_t c; {real} group[2]; }} gauge_t;
static void put_word(unsigned char *blob, size_t word, uint32_t value) {{ memcpy(blob + 4 * word, &value, 4); }}
static uint32_t get_word(const unsigned char *blob, size_t k) {{ uint32_t x; memcpy(&x, blob + 4 * k, 4); return x; }}
static int32_t get_signed(const unsigned char *blob, size_t word) {{ return (int32_t)get_word(blob, word); }}
{members}
int main(void)
{{
    static gauge_t given = {{-3, 4, -7, {{0, -2.5}}}}, taken;
    unsigned char blob[12 + sizeof({real})];
    put_members(blob, (unsigned char *)&given);
    fwrite(blob, 1, sizeof blob, stdout);
    if (!get_members((unsigned char *)&taken, blob, saved_members, 4) || memcmp(&given, &taken, sizeof given)) return 1;
    put_word(blob, 0, 0x10001); /* its low half is in range */
    return get_members(NULL, blob, saved_members, 4);
}}
"""


@pytest.mark.parametrize(("name", "packing"), [("f32", "<iifi"), ("f64", "<iidi")])
def test_narrow_and_grouped_members_go_there_and_back(name, packing, tool, tmp_path):
    format = number_format(name)
    saved = laid_out(MEMBERS, format, lambda member: member.range)
    members = render("saving/members.c.j2", saved=saved, released=None, migration=None, format=format, prefix="gauge")
    (tmp_path / "main.c").write_text(FRAME.format(real=format.c_type, members=members))
    subprocess.run([tool("gcc"), "-O2", "-Wall", "-Werror", "main.c", "-o", "run"], cwd=tmp_path, check=True)
    blob = subprocess.run([tmp_path / "run"], capture_output=True, check=True).stdout
    assert blob == struct.pack(packing, -3, 4, -2.5, -7)
