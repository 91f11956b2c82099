"""Tools for working on gpufair. NDlib installs a package of this name, which would hide a bare folder."""
