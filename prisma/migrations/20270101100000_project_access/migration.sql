ALTER TABLE "User" ADD COLUMN "onlyProjects" TEXT[] DEFAULT ARRAY[]::TEXT[];
ALTER TABLE "Token" ADD COLUMN "onlyProjects" TEXT[] DEFAULT ARRAY[]::TEXT[];

CREATE TABLE "PipelineHome" (
    "pipelineName" TEXT NOT NULL,
    "project" TEXT NOT NULL,
    "folder" TEXT NOT NULL,

    CONSTRAINT "PipelineHome_pkey" PRIMARY KEY ("pipelineName", "project", "folder")
);
