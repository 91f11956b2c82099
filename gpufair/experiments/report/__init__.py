"""`gpufair report`, which turns the folder of a study into the paper's tables and figures, and one page."""
