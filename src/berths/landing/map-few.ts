/** Maps with a limit on how many run together, since each starts several processes. */
export async function mapFew<T, R>(items: T[], map: (item: T) => Promise<R>, limit = 6): Promise<R[]> {
  const results: R[] = [];
  const queue = items.entries();
  const worker = async () => {
    for (const [index, item] of queue) results[index] = await map(item);
  };
  await Promise.all(Array.from({ length: limit }, worker));
  return results;
}
