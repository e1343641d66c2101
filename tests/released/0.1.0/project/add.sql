SELECT sum(amount) * (1 + :vat) AS total FROM parted
