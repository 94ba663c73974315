# minao to seek the orbitals in a file by method=refined; else sto-3g.
{}
