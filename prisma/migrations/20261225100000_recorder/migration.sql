ALTER TABLE "Result" ADD COLUMN "recorder" TEXT;
ALTER TABLE "PartitionResult" ADD COLUMN "recorder" TEXT;
