species: Adelie
island: Torgersen
sex: male
