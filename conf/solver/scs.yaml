name: scs
