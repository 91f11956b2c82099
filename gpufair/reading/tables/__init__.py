"""Works out what a user's table means where the file does not say so.

`edges.py` turns a table into a graph, and is the place to start. `header.py` finds where the data begins.
`profiles.py` measures each column; from that, `ends.py` and `nominations.py` find the columns that hold people, and
`roles.py` infers the roles of the rest. `records.py` then makes the ties. `keyed.py` reads tables that have a row for
each node.

Words used throughout:

- The *ends* are the columns that hold the two people of a tie.
- A *record* is one tie as the table states it. An edge list has one in each row, and a survey has one for each answer.
- A *survey* has a row for each respondent. Its columns name other people, or are *tick boxes*, one for each person.
- A *site* is a village, a class or the like, in each of which ids may start again.
- A *code* for no answer is a number such as 0, -1 or 99. In a `ColumnProfile`, `codes` merely number the texts.
- A *doubt* is a warning that the file may mean something else. Its *choices* are the options that would settle it.
"""
