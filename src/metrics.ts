export {
  type PageMetricsOptions,
  registerPageMetrics,
} from './services/metrics/register-page-metrics';
