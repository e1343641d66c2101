SELECT vehicle, CAST(day AS DATE) AS day, kind, latitude, longitude FROM events
