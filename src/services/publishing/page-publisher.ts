/** Takes pages out of the process. */
export abstract class PagePublisher {
  abstract readonly name: string;
}
