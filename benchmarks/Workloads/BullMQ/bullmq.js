// node bullmq.js PORT ITEMS: adds empty items in bulk, runs them 64 at a time,
// and prints the seconds to the last result.
import { Queue, Worker } from "bullmq";

const [port, count] = process.argv.slice(2).map(Number);
const connection = { host: "127.0.0.1", port };

async function run(items) {
  const name = `empty-${Date.now()}`;
  const queue = new Queue(name, { connection });
  const worker = new Worker(name, async (job) => job.data, { connection, concurrency: 64 });
  await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);

  let done = 0;
  let sum = 0;
  const finished = new Promise((resolve) =>
    worker.on("completed", (_, value) => {
      sum += value;
      done++;
      if (done === items) resolve();
    }),
  );

  const began = performance.now();
  for (let first = 0; first < items; first += 1000) {
    const length = Math.min(1000, items - first);
    await queue.addBulk(Array.from({ length }, (_, i) => ({ name: "empty", data: first + i + 1 })));
  }
  await finished;
  const seconds = (performance.now() - began) / 1000;
  if (sum !== (items * (items + 1)) / 2) throw new Error("The results do not add up.");
  await worker.close();
  await queue.close();
  return seconds;
}

await run(5000);
console.log(await run(count));
