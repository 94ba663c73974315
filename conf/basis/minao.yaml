name: minao
