name: def2-svp
