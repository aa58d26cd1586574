import { learnedExample } from '../learned.mjs';

export const title = 'pipeline, learned';
export const target = 1.1;

export const prepare = (settings) => learnedExample('pipeline', settings);
