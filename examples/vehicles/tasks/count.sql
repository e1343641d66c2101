SELECT vehicle, count(*) AS events, min(day) AS first_seen, max(day) AS last_seen
FROM by_vehicle
GROUP BY vehicle
ORDER BY vehicle
