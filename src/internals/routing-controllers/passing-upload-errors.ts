import type { KoaDriver } from 'routing-controllers';
import { uploadErrorStatus } from '../uploads/upload-errors';

/**
 * multer's errors normally go on to the app's middleware. But the driver catches them, and answers
 * 500, behind a middleware class or an async `authorizationChecker`. This view of it lets them by.
 */
export function passingUploadErrors(driver: KoaDriver): KoaDriver {
  const handleError: KoaDriver['handleError'] = (error, action, options) => {
    if (uploadErrorStatus(error)) throw error;
    return driver.handleError(error, action, options);
  };
  return Object.assign(Object.create(driver) as KoaDriver, { handleError });
}
