SELECT day, count(*) AS n FROM sales GROUP BY day
