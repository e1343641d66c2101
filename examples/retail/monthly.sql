SELECT /*+ COALESCE(1) */ trunc(day, 'month') AS month, region, category, sum(units) AS units
FROM orders
GROUP BY ALL
ORDER BY month, region, category
