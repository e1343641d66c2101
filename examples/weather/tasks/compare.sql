SELECT station, name, loaded.mean AS mean_as_loaded, now.mean AS mean_corrected, now.days
FROM first_stations
JOIN (SELECT station, avg(celsius) AS mean FROM readings GROUP BY station) AS loaded USING (station)
JOIN (SELECT station, avg(celsius) AS mean, count(*) AS days FROM corrected GROUP BY station) AS now USING (station)
ORDER BY station
