"""Choosing one part of a file: a member of an archive, a sheet or a MATLAB variable."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

import gpufair
from gpufair.reading.base.source import Upload


def workbook(*titles):
    """A workbook whose first sheet has one edge, whose second has two, and so on."""
    book = openpyxl.Workbook(write_only=True)
    for edges, title in enumerate(titles, 1):
        sheet = book.create_sheet(title)
        for row in [("from", "to"), *((node, node + 1) for node in range(edges))]:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_a_sheet_is_asked_for_and_named_in_any_case():
    file = Upload("book.xlsx", workbook("Spring", "Autumn"))
    with pytest.raises(gpufair.InputError, match=r"which sheet to read, of 'Spring', 'Autumn'\. .* --member"):
        gpufair.load(file)
    assert gpufair.load(file, member="autumn").num_edges == 2


def test_member_names_a_workbook_in_an_archive_and_not_its_sheet_too():
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("old/one.xlsx", workbook("Sheet"))
        archive.writestr("new/two.xlsx", workbook("Other", "Edges"))
    assert gpufair.load(Upload("books.zip", packed.getvalue()), member="two.xlsx").num_edges == 2


@pytest.mark.slow
@pytest.mark.parametrize(("member", "edges"), [("A", 3), ("a", 2), ("Problem.A", 1)])
def test_matlab_variables_that_differ_only_in_case_are_told_apart(member, edges):
    variables = {"A": np.eye(4, k=1), "a": np.eye(3, k=1) > 0, "Problem": {"A": csc_array(np.eye(2, k=1))}}
    savemat(saved := io.BytesIO(), variables)
    assert gpufair.load(Upload("g.mat", saved.getvalue()), member=member).num_edges == edges
