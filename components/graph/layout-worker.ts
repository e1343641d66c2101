import { layOut } from "./layout";

self.onmessage = ({ data }) => self.postMessage(layOut(data));
