name: clarabel
