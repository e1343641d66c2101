ALTER TABLE "Scenario" ADD COLUMN "choice" INTEGER;

-- The oldest scenario of a cycle is its primary by default, so any other was chosen.
UPDATE "Scenario" AS own
SET "choice" = (EXISTS (SELECT 1 FROM "Scenario" WHERE cycle = own.cycle AND seq < own.seq))::integer
WHERE "primary";

ALTER TABLE "Sweep" ADD COLUMN "unmade" INTEGER NOT NULL DEFAULT 0;
