name: sto-3g
