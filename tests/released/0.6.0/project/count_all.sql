SELECT sum(n)::INTEGER FROM counts
