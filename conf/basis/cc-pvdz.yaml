name: cc-pvdz
