ALTER TABLE "Scenario" ADD COLUMN "parents" TEXT[] NOT NULL DEFAULT ARRAY[]::TEXT[];

CREATE INDEX "Scenario_parents_idx" ON "Scenario" USING GIN ("parents");

ALTER TABLE "Node" ADD COLUMN "changesId" TEXT;

CREATE INDEX "Node_changesId_idx" ON "Node"("changesId");

ALTER TABLE "Node" ADD CONSTRAINT "Node_changesId_fkey" FOREIGN KEY ("changesId") REFERENCES "Version"("id") ON DELETE SET NULL ON UPDATE CASCADE;
