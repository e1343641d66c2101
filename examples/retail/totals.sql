SELECT round(sum(revenue), 2) AS revenue, round(sum(margin), 2) AS margin FROM plan
