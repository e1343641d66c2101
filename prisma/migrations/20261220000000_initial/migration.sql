-- CreateSchema
CREATE SCHEMA IF NOT EXISTS "public";

-- CreateEnum
CREATE TYPE "RunStatus" AS ENUM ('queued', 'running', 'completed', 'failed', 'canceled');

-- CreateEnum
CREATE TYPE "JobStatus" AS ENUM ('blocked', 'queued', 'running', 'completed', 'skipped', 'failed', 'canceled', 'abandoned');

-- CreateEnum
CREATE TYPE "ComputationStatus" AS ENUM ('queued', 'running', 'completed', 'failed', 'canceled');

-- CreateEnum
CREATE TYPE "AttemptStatus" AS ENUM ('running', 'completed', 'failed', 'canceled', 'lost');

-- CreateEnum
CREATE TYPE "VersionKind" AS ENUM ('value', 'table', 'file');

-- CreateEnum
CREATE TYPE "VersionOrigin" AS ENUM ('person', 'source', 'job');

-- CreateEnum
CREATE TYPE "Role" AS ENUM ('viewer', 'editor', 'admin');

-- CreateTable
CREATE TABLE "Installation" (
    "id" INTEGER NOT NULL DEFAULT 1,
    "name" TEXT NOT NULL,
    "secret" TEXT NOT NULL,
    "store" TEXT,

    CONSTRAINT "Installation_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Pipeline" (
    "id" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "body" TEXT NOT NULL,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "Pipeline_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Scenario" (
    "id" TEXT NOT NULL,
    "seq" SERIAL NOT NULL,
    "name" TEXT NOT NULL,
    "pipelineName" TEXT NOT NULL,
    "pipelineId" TEXT NOT NULL,
    "date" TIMESTAMPTZ(3) NOT NULL,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "description" TEXT NOT NULL DEFAULT '',
    "tags" TEXT[],
    "properties" JSONB NOT NULL DEFAULT '{}',
    "pinned" BOOLEAN NOT NULL DEFAULT false,
    "searchText" TEXT NOT NULL,
    "cycle" TEXT,
    "primary" BOOLEAN NOT NULL DEFAULT false,
    "lastRunId" TEXT,
    "status" TEXT NOT NULL DEFAULT 'idle',
    "sweepId" TEXT,

    CONSTRAINT "Scenario_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Sweep" (
    "id" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "pipelineName" TEXT NOT NULL,
    "inputs" TEXT[],
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "Sweep_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Sequence" (
    "pipelineName" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "tasks" TEXT[],

    CONSTRAINT "Sequence_pkey" PRIMARY KEY ("pipelineName","name")
);

-- CreateTable
CREATE TABLE "Schedule" (
    "key" TEXT NOT NULL,
    "doneUntil" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "Schedule_pkey" PRIMARY KEY ("key")
);

-- CreateTable
CREATE TABLE "Edit" (
    "seq" SERIAL NOT NULL,
    "owner" TEXT NOT NULL,
    "node" TEXT NOT NULL,
    "versionId" TEXT,
    "action" TEXT NOT NULL,
    "author" TEXT NOT NULL,
    "comment" TEXT,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "Edit_pkey" PRIMARY KEY ("seq")
);

-- CreateTable
CREATE TABLE "Event" (
    "id" BIGSERIAL NOT NULL,
    "body" JSONB NOT NULL,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "Event_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Node" (
    "owner" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "versionId" TEXT,
    "overrideId" TEXT,
    "runSeq" INTEGER NOT NULL DEFAULT 0,
    "revision" INTEGER NOT NULL DEFAULT 0,
    "updatedAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "Node_pkey" PRIMARY KEY ("owner","name")
);

-- CreateTable
CREATE TABLE "Version" (
    "id" TEXT NOT NULL,
    "node" TEXT NOT NULL,
    "kind" "VersionKind" NOT NULL,
    "origin" "VersionOrigin" NOT NULL,
    "fingerprint" TEXT NOT NULL,
    "value" TEXT,
    "path" TEXT,
    "access" JSONB,
    "stamp" TEXT,
    "sizeBytes" BIGINT,
    "schema" JSONB,
    "rowCount" BIGINT,
    "resultId" TEXT,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "Version_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Run" (
    "id" TEXT NOT NULL,
    "seq" SERIAL NOT NULL,
    "scenarioId" TEXT NOT NULL,
    "pipelineId" TEXT NOT NULL,
    "projectDir" TEXT NOT NULL,
    "host" TEXT NOT NULL,
    "status" "RunStatus" NOT NULL DEFAULT 'queued',
    "force" BOOLEAN NOT NULL,
    "author" TEXT NOT NULL,
    "background" BOOLEAN NOT NULL DEFAULT false,
    "aside" BOOLEAN NOT NULL DEFAULT false,
    "requestKey" TEXT,
    "request" TEXT,
    "pins" JSONB NOT NULL,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "endedAt" TIMESTAMPTZ(3),

    CONSTRAINT "Run_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Job" (
    "id" TEXT NOT NULL,
    "runId" TEXT NOT NULL,
    "scenarioId" TEXT NOT NULL,
    "runSeq" INTEGER NOT NULL,
    "task" TEXT NOT NULL,
    "position" INTEGER NOT NULL,
    "waitsFor" TEXT[],
    "status" "JobStatus" NOT NULL,
    "code" JSONB NOT NULL,
    "inputs" JSONB,
    "computationId" TEXT,
    "resultId" TEXT,
    "error" JSONB,
    "note" TEXT,
    "copying" TEXT,
    "activity" JSONB,
    "startedAt" TIMESTAMPTZ(3),
    "endedAt" TIMESTAMPTZ(3),

    CONSTRAINT "Job_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Computation" (
    "id" TEXT NOT NULL,
    "seq" SERIAL NOT NULL,
    "key" TEXT NOT NULL,
    "status" "ComputationStatus" NOT NULL DEFAULT 'queued',
    "order" JSONB NOT NULL,
    "tries" INTEGER NOT NULL DEFAULT 0,
    "background" BOOLEAN NOT NULL DEFAULT false,
    "label" TEXT,
    "notBefore" TIMESTAMPTZ(3),
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "Computation_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Attempt" (
    "id" TEXT NOT NULL,
    "computationId" TEXT NOT NULL,
    "number" INTEGER NOT NULL,
    "status" "AttemptStatus" NOT NULL DEFAULT 'running',
    "workerId" TEXT NOT NULL,
    "lease" INTEGER NOT NULL DEFAULT 1,
    "leaseExpiresAt" TIMESTAMPTZ(3) NOT NULL,
    "error" JSONB,
    "startedAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "endedAt" TIMESTAMPTZ(3),

    CONSTRAINT "Attempt_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Application" (
    "attemptId" TEXT NOT NULL,
    "handle" JSONB NOT NULL,

    CONSTRAINT "Application_pkey" PRIMARY KEY ("attemptId")
);

-- CreateTable
CREATE TABLE "Result" (
    "id" TEXT NOT NULL,
    "key" TEXT NOT NULL,
    "rank" INTEGER NOT NULL,
    "parts" JSONB NOT NULL,
    "loaded" JSONB NOT NULL,
    "doubt" TEXT,
    "tookMs" INTEGER NOT NULL DEFAULT 0,
    "readAt" TIMESTAMPTZ(3),
    "computationId" TEXT NOT NULL,
    "createdAt" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "Result_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Copy" (
    "path" TEXT NOT NULL,
    "runSeq" INTEGER NOT NULL,
    "fingerprint" TEXT NOT NULL,
    "stamp" TEXT NOT NULL,
    "files" TEXT[],

    CONSTRAINT "Copy_pkey" PRIMARY KEY ("path")
);

-- CreateTable
CREATE TABLE "Worker" (
    "id" TEXT NOT NULL,
    "about" JSONB NOT NULL,
    "drivers" JSONB NOT NULL DEFAULT '[]',
    "expiresAt" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "Worker_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "User" (
    "id" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "email" TEXT NOT NULL,
    "emailVerified" BOOLEAN NOT NULL DEFAULT true,
    "image" TEXT,
    "role" "Role" NOT NULL,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "updatedAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "User_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Session" (
    "id" TEXT NOT NULL,
    "token" TEXT NOT NULL,
    "userId" TEXT NOT NULL,
    "ipAddress" TEXT,
    "userAgent" TEXT,
    "expiresAt" TIMESTAMPTZ(3) NOT NULL,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "updatedAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "Session_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Account" (
    "id" TEXT NOT NULL,
    "accountId" TEXT NOT NULL,
    "providerId" TEXT NOT NULL,
    "userId" TEXT NOT NULL,
    "password" TEXT,
    "accessToken" TEXT,
    "refreshToken" TEXT,
    "idToken" TEXT,
    "scope" TEXT,
    "accessTokenExpiresAt" TIMESTAMPTZ(3),
    "refreshTokenExpiresAt" TIMESTAMPTZ(3),
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "updatedAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "Account_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Verification" (
    "id" TEXT NOT NULL,
    "identifier" TEXT NOT NULL,
    "value" TEXT NOT NULL,
    "expiresAt" TIMESTAMPTZ(3) NOT NULL,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "updatedAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "Verification_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Token" (
    "id" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "hash" TEXT NOT NULL,
    "role" "Role" NOT NULL,
    "ownerId" TEXT,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "usedAt" TIMESTAMPTZ(3),

    CONSTRAINT "Token_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Link" (
    "hash" TEXT NOT NULL,
    "userId" TEXT,
    "expiresAt" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "Link_pkey" PRIMARY KEY ("hash")
);

-- CreateTable
CREATE TABLE "SignInAttempt" (
    "id" BIGSERIAL NOT NULL,
    "email" TEXT NOT NULL,
    "address" TEXT NOT NULL,
    "at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "SignInAttempt_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "Audit" (
    "id" BIGSERIAL NOT NULL,
    "at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "actor" TEXT NOT NULL,
    "address" TEXT NOT NULL,
    "action" TEXT NOT NULL,
    "target" TEXT NOT NULL,
    "status" INTEGER NOT NULL,

    CONSTRAINT "Audit_pkey" PRIMARY KEY ("id")
);

-- CreateIndex
CREATE UNIQUE INDEX "Scenario_seq_key" ON "Scenario"("seq");

-- CreateIndex
CREATE INDEX "Scenario_pinned_seq_idx" ON "Scenario"("pinned", "seq");

-- CreateIndex
CREATE INDEX "Scenario_pinned_name_seq_idx" ON "Scenario"("pinned", "name", "seq");

-- CreateIndex
CREATE INDEX "Scenario_pinned_date_seq_idx" ON "Scenario"("pinned", "date", "seq");

-- CreateIndex
CREATE INDEX "Scenario_status_idx" ON "Scenario"("status");

-- CreateIndex
CREATE INDEX "Scenario_cycle_idx" ON "Scenario"("cycle");

-- CreateIndex
CREATE INDEX "Scenario_sweepId_idx" ON "Scenario"("sweepId");

-- CreateIndex
CREATE INDEX "Scenario_tags_idx" ON "Scenario" USING GIN ("tags");

-- CreateIndex
CREATE INDEX "Edit_owner_node_idx" ON "Edit"("owner", "node");

-- CreateIndex
CREATE INDEX "Edit_versionId_idx" ON "Edit"("versionId");

-- CreateIndex
CREATE INDEX "Node_versionId_idx" ON "Node"("versionId");

-- CreateIndex
CREATE INDEX "Node_overrideId_idx" ON "Node"("overrideId");

-- CreateIndex
CREATE INDEX "Version_resultId_idx" ON "Version"("resultId");

-- CreateIndex
CREATE INDEX "Version_fingerprint_idx" ON "Version"("fingerprint");

-- CreateIndex
CREATE UNIQUE INDEX "Run_seq_key" ON "Run"("seq");

-- CreateIndex
CREATE UNIQUE INDEX "Run_requestKey_key" ON "Run"("requestKey");

-- CreateIndex
CREATE INDEX "Run_scenarioId_seq_idx" ON "Run"("scenarioId", "seq");

-- CreateIndex
CREATE INDEX "Run_status_idx" ON "Run"("status");

-- CreateIndex
CREATE INDEX "Job_computationId_idx" ON "Job"("computationId");

-- CreateIndex
CREATE INDEX "Job_scenarioId_task_runSeq_idx" ON "Job"("scenarioId", "task", "runSeq");

-- CreateIndex
CREATE INDEX "Job_resultId_idx" ON "Job"("resultId");

-- CreateIndex
CREATE INDEX "Job_task_endedAt_idx" ON "Job"("task", "endedAt");

-- CreateIndex
CREATE UNIQUE INDEX "Job_runId_task_key" ON "Job"("runId", "task");

-- CreateIndex
CREATE INDEX "Computation_key_idx" ON "Computation"("key");

-- CreateIndex
CREATE INDEX "Computation_status_idx" ON "Computation"("status");

-- CreateIndex
CREATE INDEX "Attempt_status_idx" ON "Attempt"("status");

-- CreateIndex
CREATE UNIQUE INDEX "Attempt_computationId_number_key" ON "Attempt"("computationId", "number");

-- CreateIndex
CREATE UNIQUE INDEX "Result_computationId_key" ON "Result"("computationId");

-- CreateIndex
CREATE INDEX "Result_key_rank_idx" ON "Result"("key", "rank");

-- CreateIndex
CREATE UNIQUE INDEX "User_email_key" ON "User"("email");

-- CreateIndex
CREATE UNIQUE INDEX "Session_token_key" ON "Session"("token");

-- CreateIndex
CREATE INDEX "Session_userId_idx" ON "Session"("userId");

-- CreateIndex
CREATE INDEX "Account_userId_idx" ON "Account"("userId");

-- CreateIndex
CREATE UNIQUE INDEX "Account_providerId_accountId_key" ON "Account"("providerId", "accountId");

-- CreateIndex
CREATE INDEX "Verification_identifier_idx" ON "Verification"("identifier");

-- CreateIndex
CREATE UNIQUE INDEX "Token_hash_key" ON "Token"("hash");

-- AddForeignKey
ALTER TABLE "Scenario" ADD CONSTRAINT "Scenario_pipelineId_fkey" FOREIGN KEY ("pipelineId") REFERENCES "Pipeline"("id") ON DELETE RESTRICT ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Scenario" ADD CONSTRAINT "Scenario_sweepId_fkey" FOREIGN KEY ("sweepId") REFERENCES "Sweep"("id") ON DELETE SET NULL ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Edit" ADD CONSTRAINT "Edit_versionId_fkey" FOREIGN KEY ("versionId") REFERENCES "Version"("id") ON DELETE SET NULL ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Node" ADD CONSTRAINT "Node_versionId_fkey" FOREIGN KEY ("versionId") REFERENCES "Version"("id") ON DELETE SET NULL ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Node" ADD CONSTRAINT "Node_overrideId_fkey" FOREIGN KEY ("overrideId") REFERENCES "Version"("id") ON DELETE SET NULL ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Version" ADD CONSTRAINT "Version_resultId_fkey" FOREIGN KEY ("resultId") REFERENCES "Result"("id") ON DELETE SET NULL ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Run" ADD CONSTRAINT "Run_scenarioId_fkey" FOREIGN KEY ("scenarioId") REFERENCES "Scenario"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Run" ADD CONSTRAINT "Run_pipelineId_fkey" FOREIGN KEY ("pipelineId") REFERENCES "Pipeline"("id") ON DELETE RESTRICT ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Job" ADD CONSTRAINT "Job_runId_fkey" FOREIGN KEY ("runId") REFERENCES "Run"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Job" ADD CONSTRAINT "Job_computationId_fkey" FOREIGN KEY ("computationId") REFERENCES "Computation"("id") ON DELETE SET NULL ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Job" ADD CONSTRAINT "Job_resultId_fkey" FOREIGN KEY ("resultId") REFERENCES "Result"("id") ON DELETE SET NULL ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Attempt" ADD CONSTRAINT "Attempt_computationId_fkey" FOREIGN KEY ("computationId") REFERENCES "Computation"("id") ON DELETE RESTRICT ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Application" ADD CONSTRAINT "Application_attemptId_fkey" FOREIGN KEY ("attemptId") REFERENCES "Attempt"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Result" ADD CONSTRAINT "Result_computationId_fkey" FOREIGN KEY ("computationId") REFERENCES "Computation"("id") ON DELETE RESTRICT ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Session" ADD CONSTRAINT "Session_userId_fkey" FOREIGN KEY ("userId") REFERENCES "User"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Account" ADD CONSTRAINT "Account_userId_fkey" FOREIGN KEY ("userId") REFERENCES "User"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Token" ADD CONSTRAINT "Token_ownerId_fkey" FOREIGN KEY ("ownerId") REFERENCES "User"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "Link" ADD CONSTRAINT "Link_userId_fkey" FOREIGN KEY ("userId") REFERENCES "User"("id") ON DELETE CASCADE ON UPDATE CASCADE;
