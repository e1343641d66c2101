#!/usr/bin/env node
import { launch } from "./bootstrap.mjs";

await launch("dist/cli.js");
