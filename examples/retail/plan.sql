SELECT
  month,
  region,
  category,
  units * :demand AS units,
  round(units * :demand * price, 2) AS revenue,
  round(units * :demand * (price - unit_cost * :cost), 2) AS margin
FROM forecast
JOIN prices USING (region, category)
ORDER BY month, region, category
